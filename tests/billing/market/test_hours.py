"""Several sources fill one gas day, and each can be withdrawn by itself."""

from itertools import permutations

import pytest
from django.db import transaction

from backoffice.access.actors import COMMAND_LINE as CLERK
from backoffice.errors import UserError
from billing.metering.measurements import withdraw
from billing.models import LoadDay
from billing.models.measurements import hours_of
from tests.billing.market.test_messages import mscons, take
from tests.support import RLM, A, hourly, load, supply

pytestmark = pytest.mark.django_db
MEASURED, ESTIMATED, PROVISIONAL = "220", "67", "Z18"


@pytest.fixture(autouse=True)
def supplied(db):
    supply(**RLM)


def send(number, kwh_by_hour, status=MEASURED, day="20220110"):
    """The gas day begins at 05:00 UTC."""
    body = ["LIN+1", "PIA+5+7-20?:99.33.17:SRW"]
    for index, kwh in kwh_by_hour.items():
        body += [
            f"QTY+{status}:{kwh}",
            f"DTM+163:{day}{5 + index:02}00?+00:303",
            f"DTM+164:{day}{6 + index:02}00?+00:303",
        ]
    return take(mscons("13008", *body, number=number))


def take_back(number, own_number="S"):
    take(mscons("13006", number=own_number + number, references=[f"RFF+ACW:{number}"]))


def stored():
    row = LoadDay.objects.filter(state="current").first()
    hours = hours_of(row.watt_hours) if row else []
    return {index: value // 1000 for index, value in enumerate(hours) if value is not None}


def test_withdrawing_in_any_order_leaves_what_the_other_messages_gave():
    # The second replaces an hour of the first and repeats another; the third changes nothing when it comes.
    messages = {"N1": {0: 1, 1: 1, 2: 0}, "N2": {1: 2, 2: 0, 3: 2}, "N3": {0: 1, 3: 2}}
    for number, hours in messages.items():
        send(number, hours)
    for order in permutations(messages):
        with transaction.atomic():
            left = dict(messages)
            for number in order:
                take_back(number)
                del left[number]
                assert stored() == {index: kwh for hours in left.values() for index, kwh in hours.items()}
            transaction.set_rollback(True)


@pytest.mark.parametrize(("first", "second", "left"), [("N1", "N2", {1: 2, 2: 2}), ("N2", "N1", {0: 1, 1: 1})])
def test_rows_that_do_not_say_what_their_message_gave_are_withdrawn_too(first, second, left):
    send("N1", {0: 1, 1: 1})
    send("N2", {1: 2, 2: 2})
    LoadDay.objects.update(own_watt_hours="", own_qualities="")
    take_back(first)
    take_back(first, "Nochmals")
    assert stored() == left
    take_back(second)
    assert stored() == {}


def test_hours_from_a_file_outlive_the_message_that_agreed_with_them():
    send("N1", {0: 7})
    for _ in range(2):
        load("load-profiles", "Marktlokation;Beginn;kWh", f"{A};10.01.2022 06:00;7")
    assert LoadDay.objects.count() == 2
    take_back("N1")
    assert stored() == {0: 7}


def test_a_day_withdrawn_by_hand_does_not_come_back():
    send("N1", {0: 1})
    send("N2", {1: 2})
    withdraw(CLERK, LoadDay.objects.filter(state="current"))
    send("N3", {0: 3})
    send("N4", {2: 4})
    take_back("N2")
    take_back("N3")
    assert stored() == {2: 4}


@pytest.mark.parametrize("order", [1, -1])
def test_a_measured_hour_beats_an_estimate_which_counts_again_without_it(order):
    for message in [("N1", {0: 5}, MEASURED), ("N2", {0: 9, 1: 9}, ESTIMATED)][::order]:
        send(*message)
    assert stored() == {0: 5, 1: 9}
    take_back("N1")
    assert stored() == {0: 9, 1: 9}
    assert LoadDay.objects.get(state="current").qualities.startswith("ee")


def test_hours_in_the_future_are_refused_unless_provisional():
    for status in (MEASURED, ESTIMATED):
        with pytest.raises(UserError, match=r"Segment \d+.*Zukunft"):
            send("N1", {0: 1}, status, day="20620110")
    with pytest.raises(UserError, match=r"Zeile 2.*Beginn.*Zukunft"):
        load("load-profiles", *hourly("2062-01-10", "2062-01-11"))
    send("N1", {0: 1}, PROVISIONAL, day="20620110")
    assert LoadDay.objects.get().status == "provisional"
