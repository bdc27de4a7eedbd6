"""The probes of years, nights and waiting. See `probes`."""

import json
import sys
import time
from datetime import date, timedelta
from itertools import pairwise
from statistics import median

from tests.benchmarks.probes import timed  # It sets Django up.

# isort: split
from functools import partial

import time_machine
from django.contrib.auth.models import User
from django.db import connection, transaction
from django.test import Client
from more_itertools import chunked

from backoffice import jobs
from backoffice.access.actors import COMMAND_LINE
from backoffice.admin.base import url_of
from backoffice.values.periods import HOUR, Period, gas_day_start
from billing.invoicing.runs import Issuing, create_run
from billing.market.dispatch import dispatch_job, unsent
from billing.models import Dispatch, Invoice, MeterPoint, OpenItem, Routine, Supplier, SupplyPeriod
from billing.receivables.day_balances import balances_on
from billing.receivables.payments import settle
from billing.routine.daily import run_day
from billing.routine.overview import renew_overviews
from billing.uploads.kinds import RESOURCES
from tariffs.models import Network
from tests.benchmarks.generator import NETWORK, UNTIL
from tests.benchmarks.turns import Laps

ROUNDS = 21
NIGHTS = 5


def network():
    return Network.named(NETWORK)


def load(kind, head, rows):
    RESOURCES[kind](COMMAND_LINE).import_file(kind, "\n".join([head, *rows]).encode())


def work(job):
    return jobs.result_of(jobs.launch(job))


def run(until):
    work(create_run(COMMAND_LINE, network(), until, issuing=Issuing.ALL).job)


def load_hours(days):
    start, end = map(gas_day_start, days)
    hours = [(start + index * HOUR).isoformat() for index in range((end - start) // HOUR)]
    points = SupplyPeriod.objects.filter(profile="rlm").values_list("meter_point__market_location", flat=True)
    load("load-profiles", "Marktlokation;Beginn;kWh", [f"{point};{hour};400" for point in points for hour in hours])


def load_readings(days):
    """Each SLP meter point is read on the eve of its supply's anniversary."""
    rows = []
    for point, first_day in SupplyPeriod.objects.filter(profile="slp").values_list(
        "meter_point__market_location", "first_day"
    ):
        for year in range(max(first_day.year + 1, days.start.year), days.end.year + 1):
            if days.holds(last_day := first_day.replace(year=year) - timedelta(1)):
                rows.append(f"{point};{first_day.replace(year=year - 1)};{last_day};15000")
    if rows:
        load("consumption", "Marktlokation;Von;Bis;kWh", rows)


def pay_and_send(day):
    settle(COMMAND_LINE, OpenItem.objects.all(), day)
    ids = Invoice.objects.filter(issue_date=day, dispatches=None).values_list("pk", "issue_date")
    Dispatch.objects.bulk_create(
        Dispatch(invoice_id=pk, channel="invoic", state="sent", at=gas_day_start(day)) for pk, _ in ids
    )


def live(*days):
    """From each of these days to the next."""
    for pair in pairwise(map(date.fromisoformat, days)):
        live_through(Period(*pair))
    return {"invoices": Invoice.objects.count()}


def live_through(days):
    """With a run for the instalments and one for the readings."""
    SupplyPeriod.objects.filter(profile="slp", instalments_from=None).update(instalments_from=date(2023, 1, 1))
    with time_machine.travel(days.end + timedelta(1)):
        run(days.last_day)
        pay_and_send(days.end + timedelta(1))
        load_readings(days)
        load_hours(days)
        run(days.last_day)
        pay_and_send(days.end + timedelta(1))
        work(create_run(COMMAND_LINE, network(), days.last_day).job)
        renew_overviews()


def month(first):
    """The next month's run, and before it the hours of its first day. Each round is rolled back."""
    days = Period.month_of(date.fromisoformat(first))
    first_day, rest = days.cut([days.start + timedelta(1)])
    seconds = {"hours": [], "run": []}
    laps = Laps()
    for done in range(ROUNDS):
        with time_machine.travel(days.end + timedelta(1)), transaction.atomic():
            seconds["hours"].append(timed(lambda: load_hours(first_day)))
            laps.wait((done + 0.5) / ROUNDS)
            load_hours(rest)
            load_readings(days)
            seconds["run"].append(timed(lambda: run(days.last_day)))
            transaction.set_rollback(True)
        laps.wait((done + 1) / ROUNDS)
    return seconds


def balances(end):
    """All suppliers', at the end of the month before the last billed one."""
    today = date.fromisoformat(end) + timedelta(2)
    day = (today.replace(day=1) - timedelta(1)).replace(day=1) - timedelta(1)
    with time_machine.travel(today):
        assert balances_on(network(), today)
        seconds = {"today": [], "earlier": []}
        laps = Laps()
        for done in range(1, ROUNDS + 1):
            for name, on in (("today", today), ("earlier", day)):
                seconds[name].append(timed(partial(balances_on, network(), on)))
            laps.wait(done / ROUNDS)
    return seconds


def nights():
    """After a billed year: all are planned once, and then each night 0.3 % get their next year's consumption."""
    today = date.fromisoformat(UNTIL) + timedelta(15)
    Routine.objects.create(
        network=network(), estimates=False, settles=False, sends=False, reminds=False, grace_days=300
    )
    count = max(1, round(MeterPoint.objects.count() * 0.003))
    latest = Invoice.objects.filter(kind="regular", profile="slp").order_by("pk")
    due = list(latest.values_list("meter_point__market_location", "last_day")[: NIGHTS * count])
    seconds = []
    with time_machine.travel(today):
        run_day(network())
        Routine.objects.update(estimates=True)
        for chosen in chunked(due, count):
            rows = [f"{point};{day + timedelta(1)};{today};9000" for point, day in chosen]
            load("consumption", "Marktlokation;Von;Bis;kWh", rows)
            start = time.perf_counter()
            report = run_day(network())
            seconds.append(time.perf_counter() - start)
            assert report.done["drafted"] >= count and not report.errors
    return {"seconds": seconds, "count": count}


def workers_draft():
    """The running workers do it, and the drafts are deleted again."""
    job = create_run(COMMAND_LINE, network(), date.fromisoformat(UNTIL)).job
    jobs.result_of(jobs.wait_for(jobs.launch(job, in_background=True)))
    seconds = (job.ended_at - job.chunks.earliest("claimed_at").claimed_at).total_seconds()
    with connection.cursor() as cursor:
        cursor.execute("DELETE FROM billing_invoiceline")
        cursor.execute("DELETE FROM billing_invoice")
    return {"seconds": seconds}


def waiting():
    """A clerk saves a supplier, and a monitor asks for /health, while a worker drafts."""
    client = Client(SERVER_NAME="localhost")
    client.force_login(User.objects.create_superuser("clerk"))
    supplier = Supplier.objects.first()
    fields = {name: getattr(supplier, name) for name in ("code", "street", "postcode", "town", "country", "channel")}

    def save():
        posted = fields | {"name": f"Gas {time.time()}", "_form": str(time.time())}
        assert client.post(url_of(supplier), posted).status_code == 302

    save()
    alone = median(timed(save) for _ in range(3))
    job = jobs.launch(create_run(COMMAND_LINE, network(), date.fromisoformat(UNTIL)).job, in_background=True)
    saves, checks = [], []
    while job.state == "running":
        saves.append(timed(save))
        checks.append(timed(lambda: client.get("/health")))
        time.sleep(0.2)
        job.refresh_from_db()
    starts = sorted(job.chunks.values_list("claimed_at", flat=True))
    chunk = max((later - earlier).total_seconds() for earlier, later in zip(starts, starts[1:], strict=False))  # noqa: RUF007
    with connection.cursor() as cursor:
        cursor.execute("DELETE FROM billing_invoiceline")
        cursor.execute("DELETE FROM billing_invoice")
    return {"longest": max(*saves, *checks) - alone, "chunk": chunk, "saves": len(saves)}


def by_workers(job):
    return jobs.result_of(jobs.wait_for(jobs.launch(job, in_background=True)))


def workers_bill():
    """A second run takes up where a first has stopped."""
    run = create_run(COMMAND_LINE, network(), date.fromisoformat(UNTIL), issuing=Issuing.ALL)
    return {"invoices": by_workers(run.job).get("issued", 0)}


def workers_send():
    by_workers(dispatch_job(COMMAND_LINE, unsent(Invoice.objects.all())))
    return {"sent": Dispatch.objects.filter(state="sent").count()}


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
