from backoffice.jobs.pulse import unless_running


def test_slow_work_does_not_start_beside_itself_but_again_after_it():
    started = []

    @unless_running
    def work():
        started.append(len(started))
        work()

    work()
    work()
    assert started == [0, 1]
