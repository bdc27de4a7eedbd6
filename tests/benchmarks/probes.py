"""Single measurements. Each runs in a process of its own, on an installation, and prints its figures as JSON."""
# ruff: noqa: E402  (Django must be set up before the models are imported)

import csv
import gc
import io
import json
import os
import resource
import sys
import tempfile
import time
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal
from functools import partial
from itertools import islice
from pathlib import Path

import django

os.environ["DJANGO_SETTINGS_MODULE"] = "config.settings"
django.setup()

from collections import defaultdict

import tablib
from django.contrib import admin
from django.contrib.auth.models import Group, User
from django.core.management import call_command
from django.db import connection, transaction
from django.db.models import Sum
from django.template.loader import render_to_string
from django.test import Client
from django.utils import timezone
from import_export import fields, resources, widgets
from more_itertools import chunked

from backoffice import jobs
from backoffice import pdf as renderer
from backoffice.access.actors import COMMAND_LINE
from backoffice.admin.base import list_url, url_of
from billing.accounts.loading import point_ids
from billing.banking.matching import import_statement
from billing.books.report_jobs import report_job
from billing.calculation import derivation
from billing.calculation.derivation import Budget
from billing.calculation.price_path import Decline, price_path
from billing.calculation.simulation import Basis
from billing.invoicing.corrections import rebill_job
from billing.invoicing.drafts import Drafter, billing_chunk_size
from billing.invoicing.issuing import issue
from billing.invoicing.pdf import invoice_html, with_einvoice
from billing.invoicing.rendering import render_job
from billing.invoicing.runs import Issuing, create_run
from billing.market import outbox
from billing.market.edifact.interchange import read_interchanges
from billing.market.receiving import import_messages
from billing.models import (
    Advice,
    AdviceLine,
    BalancingPrice,
    Correction,
    Invoice,
    InvoiceLine,
    MeterPoint,
    OpenItem,
    RevenueCap,
    Supplier,
    SupplyPeriod,
    Temperature,
    Transaction,
)
from billing.revenue import simulating
from billing.revenue.accruing import accrue
from billing.revenue.deriving import proposed_model
from billing.revenue.kept_quantities import gathered
from billing.revenue.plans import keep_proof
from billing.revenue.previews import derivation_panels, path_report
from billing.revenue.reports import RevenueReport
from billing.routine.overview import renew_overviews
from billing.uploads.kinds import RESOURCES
from tariffs.models import Network
from tariffs.pricing.document import to_document
from tests.benchmarks.generator import NETWORK, UNTIL
from tests.benchmarks.turns import Laps
from tests.billing.banking import bank


def timed(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def peak_megabytes():
    # ru_maxrss would count the parent's memory from before the exec.
    status = Path("/proc/self/status")
    kilobytes = (
        int(status.read_text().split("VmHWM:")[1].split()[0])
        if status.exists()
        else resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    )
    return kilobytes / 1024


def import_file(kind, path, ending="commit"):
    importer = RESOURCES[kind](COMMAND_LINE)
    return {"seconds": timed(lambda: importer.import_file(kind, Path(path).read_bytes(), ending == "rollback"))}


def import_in_laps(path):
    """Until the database is closed, since SQLite leaves a part of a small import's writing until then."""
    content = Path(path).read_bytes()
    laps = Laps()

    def progress(share):
        laps.end(max(0.9 * share, laps[-1][0] if laps else 0.001))

    RESOURCES["meter-points"](COMMAND_LINE, progress).import_file("meter-points", content)
    connection.close()
    laps.end(1)
    return laps.figures()


def import_files(kind, *paths):
    return {"seconds": sum(import_file(kind, path)["seconds"] for path in paths), "files": len(paths)}


def default_import(path, sample):
    """The library's default resources, row by row, for the same two tables. Rolled back."""

    def resource_for(model, **keys):
        related = {name: fields.Field(name, name, widgets.ForeignKeyWidget(*target)) for name, target in keys.items()}
        return type("Default", (resources.ModelResource,), {"Meta": type("Meta", (), {"model": model}), **related})()

    with open(path) as file:
        rows = list(islice(csv.reader(file, delimiter=";"), 1, int(sample) + 1))
    points = tablib.Dataset(
        *(("", *row[:2], *row[9:]) for row in rows),
        headers=["id", "market_location", "network", "street", "postcode", "town"],
    )
    heads = [
        "id",
        "meter_point",
        "supplier",
        "first_day",
        "profile",
        "meter_size",
        "levy_group",
        "forecast_kwh",
        "customer",
    ]
    periods = tablib.Dataset(
        *(("", row[0], row[2], "2023-01-01", "slp", "4", "tariff", row[7].replace(".", ""), row[8]) for row in rows),
        headers=heads,
    )
    with transaction.atomic():
        seconds = timed(
            lambda: resource_for(MeterPoint, network=(Network, "code")).import_data(points, raise_errors=True)
        )
        supplies = resource_for(SupplyPeriod, meter_point=(MeterPoint, "market_location"), supplier=(Supplier, "code"))
        seconds += timed(lambda: supplies.import_data(periods, raise_errors=True))
        assert SupplyPeriod.objects.count() == len(rows)
        transaction.set_rollback(True)
    return {"seconds_a_row": seconds / len(rows)}


def read_decimals(path):
    def read():
        with open(path, newline="") as file:
            for row in islice(csv.reader(file, delimiter=";"), 1, None):
                Decimal(row[2].replace(".", "").replace(",", "."))

    return {"seconds": timed(read)}


def in_laps(job):
    laps = Laps()
    jobs.result_of(jobs.launch(job, progress=laps.end))
    return laps.figures()


def bill():
    """As `bill --issue` does it."""
    network = Network.named(NETWORK)
    cpu = time.process_time()
    run = create_run(COMMAND_LINE, network, date.fromisoformat(UNTIL), issuing=Issuing.ALL)
    figures = in_laps(run.job) | {"cpu": time.process_time() - cpu}
    assert not run.parked.exists() and not Invoice.objects.drafts().exists()
    return figures | {"invoices": Invoice.objects.count(), "lines": InvoiceLine.objects.count()}


def draft_and_issue():
    """In two steps, as with a person in between. Each chunk is rolled back."""
    network = Network.named(NETWORK)
    seconds = {"draft": 0, "issue": 0}
    for ids in chunked(list(point_ids(network)), billing_chunk_size()):
        with transaction.atomic():
            seconds["draft"] += timed(partial(Drafter(network).draft, ids, date.fromisoformat(UNTIL), None))
            drafts = list(Invoice.objects.drafts().values_list("pk", flat=True))
            seconds["issue"] += timed(partial(issue, COMMAND_LINE, network, drafts))
            transaction.set_rollback(True)
    return seconds


def rebill():
    """The sheet of 2023 is revised by 1 % for SLP, which every SLP invoice has days of."""
    network = Network.named(NETWORK)
    document = to_document(simulating.sheet_in_force(network, 2023))
    for row in document["tables"]["slp_energy"]["rows"]:
        row["price"] = f"{Decimal(row['price']) * Decimal('1.01'):.4f}"
    with tempfile.NamedTemporaryFile("w", suffix=".json") as file:
        json.dump(document, file)
        file.flush()
        call_command("import_sheet", file.name, "--release", "--revision", stdout=io.StringIO())
    job = rebill_job(COMMAND_LINE, Correction.objects.all(), keep_held=False)
    return in_laps(job) | {"count": job.result["count"]}


def settle():
    """Each SLP invoice, by its computed allocation."""
    network = Network.named(NETWORK)
    days = [date(2023, 1, 1) + timedelta(offset) for offset in range(731)]
    Temperature.objects.bulk_create(
        Temperature(network=network, station="Mitte", day=day, value=Decimal(day.toordinal() * 37 % 250) / 10)
        for day in days
    )
    BalancingPrice.objects.bulk_create(BalancingPrice(month=day, value=4) for day in days if day.day == 1)
    SupplyPeriod.objects.filter(profile="slp").update(load_profile="HEF34", customer_value=50, station="Mitte")
    run = create_run(COMMAND_LINE, network, date.fromisoformat(UNTIL), is_settlement=True, issuing=Issuing.ALL)
    seconds = timed(lambda: jobs.result_of(jobs.launch(run.job)))
    assert not run.parked.exists() and not Invoice.objects.drafts().exists()
    return {"seconds": seconds, "count": run.invoices.count()}


def match():
    """Each supplier pays all its invoices with one transfer that names its advice."""
    network = Network.named(NETWORK)
    today = timezone.localdate()
    entries = []
    claims = OpenItem.objects.filter(amount__gt=0).order_by()
    for supplier_id, total in claims.values_list("supplier").annotate(Sum("amount")):
        advice = Advice.objects.create(
            network=network, supplier_id=supplier_id, number=f"AV{supplier_id:06}", day=today, total=total
        )
        own = claims.filter(supplier=supplier_id).values_list("invoice", flat=True)
        AdviceLine.objects.bulk_create(AdviceLine(advice=advice, invoice_id=pk) for pk in own)
        entries.append(bank.entry(int(total), advice.number, iban=""))
    content = bank.statement(*entries, account=network.iban)
    seconds = timed(lambda: import_statement(COMMAND_LINE, "auszug.xml", content))
    assert not claims.exists()
    return {"seconds": seconds, "count": len(entries)}


def bulk_create():
    """Builds and stores the same invoices and lines. Reading them is not timed, and neither is a commit."""
    chunks = list(chunked(Invoice.objects.order_by("pk").values_list("pk", flat=True), 500))
    laps = Laps()
    for done, ids in enumerate(chunks, 1):
        invoices = {
            row.pop("id"): row | {"number": None, "kind": "service"}
            for row in Invoice.objects.filter(pk__in=ids).values()
        }
        lines = [
            (row.pop("invoice_id"), row | {"id": None}) for row in InvoiceLine.objects.filter(invoice__in=ids).values()
        ]
        with transaction.atomic():
            start = time.perf_counter()
            stored = dict(
                zip(invoices, Invoice.objects.bulk_create(Invoice(**row) for row in invoices.values()), strict=True)
            )
            InvoiceLine.objects.bulk_create(InvoiceLine(invoice_id=stored[pk].pk, **row) for pk, row in lines)
            seconds = time.perf_counter() - start
            transaction.set_rollback(True)
        laps.end(done / len(chunks), seconds)
    return laps.figures()


def simulate(is_solving):
    """2023's quantities at the sheet of 2024, against that of 2023, with the report's figures."""
    network = Network.named(NETWORK)

    def work():
        simulation = simulating.simulate(
            network, simulating.sheet_in_force(network, 2024), Basis(2023), simulating.sheet_in_force(network, 2023)
        )
        if is_solving == "True":
            simulation.sheet = simulating.solved_for(
                network, simulation, simulating.Aim(simulating.Target(percent=7), True)
            )[0]
            simulation = replace(simulation)
        assert RevenueReport(network, simulation).as_json()["unpriced"] == []

    return {"seconds": timed(work)}


def derive():
    """Each in simulations of the same planned quantities."""
    network = Network.named(NETWORK)
    frame = simulating.sheet_in_force(network, 2024)
    basis = Basis(timezone.localdate().year + 1, is_planned=True)
    reports = []

    def simulation():
        reports.append(RevenueReport(network, simulating.simulate(network, frame, basis, frame)).as_json())

    seconds = timed(simulation)
    budget = Budget(int(Decimal(reports[0]["cap_revenue"]) * 105), 0, RevenueCap(network=network).counted)
    model, _ = proposed_model(RevenueCap(network=network, year=basis.year), frame, kept_for(network, basis, frame))

    def redraw():
        quantities = kept_for(network, basis, frame)
        preview = derivation_panels(derivation.derive(frame, model, quantities, budget), frame, quantities)
        render_to_string("billing/preview.html", {"preview": preview})

    def path():
        decline = Decline(Decimal(3), Decimal(1))
        years = price_path(frame, model, kept_for(network, basis, frame), budget, [budget.cap] * 20, decline)
        path_report(network, list(years), decline)

    return {"simulation": seconds, "redraw": sorted(timed(redraw) for _ in range(3))[1], "path": timed(path)}


def kept_for(network, basis, frame):
    return gathered(network, basis, [frame]).quantities


def year_report(name):
    """One of the regulatory year's reports, on 2023, with its PDF and its workbook."""
    network = Network.named(NETWORK)
    caps = b"Netz;Jahr;Erloesobergrenze;Zinssatz\n" + f"{NETWORK};2023;40000000;1".encode()
    RESOURCES["revenue-caps"](COMMAND_LINE).import_file("caps.csv", caps)
    if name == "proof":
        sheet = network.sheets.get(valid_from__year=2023)
        return {"seconds": timed(lambda: keep_proof(COMMAND_LINE, sheet, Basis(2023)))}
    job = report_job(COMMAND_LINE, network, name, name, {"year": 2023})
    return {"seconds": timed(lambda: jobs.result_of(jobs.launch(job)))}


def accruals():
    """Of 2024, which is read in part. In turns: by degree days, by the weather, and with the network's balance."""
    network = Network.named(NETWORK)
    days = [date(2022, 1, 1) + timedelta(offset) for offset in range(3 * 365 + 1)]
    seconds = defaultdict(list)
    for _ in range(3):
        with transaction.atomic():
            network.temperatures.all().delete()
            seconds["degree_days"].append(timed(lambda: accrue(network, days[-1])))
            for day in days:
                network.temperatures.create(station="Mitte", day=day, value=3 * min(day.month, 13 - day.month))
            seconds["weather"].append(timed(lambda: accrue(network, days[-1])))
            for month in range(1, 13):
                network.inputs.create(month=date(2024, month, 1), kwh=1)
            seconds["balance"].append(timed(lambda: accrue(network, days[-1])))
            transaction.set_rollback(True)
    return {name: sorted(own)[1] for name, own in seconds.items()}


def pdfs(rounds):
    import weasyprint
    from weasyprint.text.fonts import FontConfiguration

    def fresh(html):
        """With Python's own setting for the garbage collector, not the product's."""
        tuned = gc.get_threshold()
        gc.set_threshold(700)
        try:
            return with_new_fonts(html)
        finally:
            gc.set_threshold(*tuned)

    def with_new_fonts(html):
        fonts = FontConfiguration()
        style = weasyprint.CSS(filename=renderer.STYLESHEET, font_config=fonts)
        return weasyprint.HTML(string=html).write_pdf(
            stylesheets=[style], font_config=fonts, pdf_variant=renderer.PDF_VARIANT
        )

    invoices, memory = list(Invoice.objects.filter(profile="slp").order_by("pk").whole()[:200]), []
    for invoice in invoices:
        with_einvoice(renderer.pdf_from_html(invoice_html(invoice)), invoice)
        memory.append(peak_megabytes())
    times = defaultdict(list)
    for invoice in invoices[: int(rounds)]:
        for name, render in (("shared", renderer.pdf_from_html), ("fresh_tuned", with_new_fonts), ("fresh", fresh)):
            start = time.perf_counter()
            pdf = render(invoice_html(invoice))
            times[name].append(time.perf_counter() - start)
            gc.collect(0)  # Not timed. The next one would have to clear up after a fresh one.
        times["embed"].append(timed(lambda pdf=pdf, invoice=invoice: with_einvoice(pdf, invoice)))
    return times | {
        "megabytes_at_20": memory[19],
        "megabytes_at_200": memory[-1],
    }


def workers_render(count):
    ids = list(
        Invoice.objects.filter(pdf=None, profile="slp").order_by("pk").values_list("pk", flat=True)[: int(count)]
    )
    job = render_job(COMMAND_LINE, Invoice.objects.filter(pk__in=ids))
    jobs.result_of(jobs.wait_for(jobs.launch(job, in_background=True)))
    return {"seconds": (job.ended_at - job.chunks.earliest("claimed_at").claimed_at).total_seconds()}


def pages(rounds):
    """As a user with every role, whose queries are narrowed to a network."""
    user, _ = User.objects.get_or_create(username="user", is_staff=True)
    user.groups.set(Group.objects.all())
    user.networks.set([Network.named(NETWORK)])
    client, invoice = Client(SERVER_NAME="localhost"), Invoice.objects.filter(profile="slp").earliest("pk")
    client.force_login(user)
    urls = {
        "edit meterpoint": url_of(invoice.meter_point),
        "edit invoice": url_of(invoice),
        "edit run": url_of(invoice.run),
        "edit supplier": url_of(invoice.supplier),
    }
    urls |= {
        f"list {model._meta.model_name}": list_url(model)
        for model in admin.site._registry
        if model._meta.model_name not in ("user", "apitoken")
    }
    for model in (MeterPoint, Invoice):
        urls |= {
            f"search {model._meta.model_name} by {name}": list_url(model, q=term)
            for name, term in (("identifier", invoice.meter_point), ("number", invoice))
        }
    urls |= {"start page": "/admin/", "balances": list_url(OpenItem, "by_supplier")}
    renew_overviews()
    for url in urls.values():
        assert client.get(url).status_code == 200, url
    measured = defaultdict(list)
    requests = [each for each in urls.items() for _ in range(int(rounds))]
    laps = Laps()
    for done, (name, url) in enumerate(requests, 1):
        measured[name].append(timed(partial(client.get, url)))
        laps.wait(done / len(requests))
    return {"pages": measured}


def read_message(path):
    """Also the longest transaction, and the most queries in one."""
    content = Path(path).read_bytes()
    parse = timed(lambda: read_interchanges(content))
    transactions = []
    queries = []

    def watch(execute, sql, params, many, context):
        if not connection.in_atomic_block:
            return execute(sql, params, many, context)
        if not queries:
            start = time.perf_counter()
            transaction.on_commit(lambda: end(start))
        queries.append(sql)
        return execute(sql, params, many, context)

    def end(start):
        transactions.append((time.perf_counter() - start, len(queries)))
        queries.clear()

    with connection.execute_wrapper(watch):
        seconds = timed(lambda: import_messages(COMMAND_LINE, Path(path).name, content, partial=True))
    assert not Transaction.objects.filter(state=Transaction.State.WAITING).exists()
    longest, most = map(max, zip(*transactions, strict=True))
    return {"parse": parse, "seconds": seconds, "longest": longest, "queries": most, "transactions": len(transactions)}


def answer_message(path, confirmation):
    """Until the answers are in the outbox."""
    content = Path(path).read_bytes()
    network = Network.objects.filter(code=NETWORK)
    network.update(market_communication=True)
    parse = timed(lambda: read_interchanges(content))
    deciding = timed(lambda: import_messages(COMMAND_LINE, Path(path).name, content))
    writing = timed(lambda: outbox.send_queued(network.get()))
    count = Transaction.objects.filter(use_case=confirmation, state=Transaction.State.SENT).count()
    return {"parse": parse, "deciding": deciding, "writing": writing, "count": count}


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:]) | {"megabytes": peak_megabytes()}))
