"""The demo: five published sheets, and a made-up town that is current on the day it is loaded."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from decimal import Decimal
from pathlib import Path
from tempfile import TemporaryDirectory

from django.core.files.base import ContentFile
from django.db import transaction
from django.test import override_settings
from django.utils import timezone

from backoffice import jobs
from backoffice.access.actors import COMMAND_LINE
from backoffice.errors import UserError
from backoffice.tables.glance import Glance
from backoffice.tables.writer import csv_bytes
from backoffice.values.money import euros
from backoffice.values.periods import DAY, Period, german_date
from billing.banking.matching import import_statement
from billing.calculation.revenue_cap import FORMULA_YEARS, Costs
from billing.clearing.cases import refresh
from billing.demo import customers, incoming
from billing.demo.customers import SUPPLIERS, TOWN, Row, Town, location
from billing.invoicing.issuing import issue
from billing.invoicing.runs import create_run
from billing.invoicing.summaries import refresh_summaries
from billing.market import validity
from billing.market.dispatch import dispatch_job
from billing.market.receiving import import_messages
from billing.models import OpenItem
from billing.receivables.payments import settle
from billing.search import index_all
from billing.uploads.jobs import waiting_upload
from billing.uploads.kinds import MESSAGE, RESOURCES
from tariffs.files.sheet_file import read_sheet
from tariffs.models import Network
from tariffs.operations.drafts import follow_up, import_sheet
from tariffs.operations.releasing import release

SHEETS = Path(__file__).parent / "sheets"
TOWN_SHEET = Path(__file__).parent / "town_sheet.json"
NETWORKS = {
    "duesseldorf": "Netzgesellschaft Düsseldorf mbH",
    "hilden": "Stadtwerke Hilden",
    "musterstadt": "Musterstadt Netz GmbH",
    TOWN: "Lindenau Netz GmbH",
}
ADDRESS = {"Straße": "Musterstraße 1", "PLZ": "12345", "Ort": "Musterstadt", "USt-IdNr": "DE123456788"}
CAPS = (172_000, 181_000, 186_000)  # From last year on.


def _import(kind: str, rows: Iterable[Row]) -> None:
    listed = list(rows)
    content = csv_bytes(list(listed[0]), [list(row.values()) for row in listed])
    RESOURCES[kind](COMMAND_LINE).import_file("Beispieldaten", content)


def _cap_row(year: int, total: int) -> Row:
    """By its terms, for as long as the formula holds."""
    row: Row = {"Netz": TOWN, "Jahr": year, "Erlösobergrenze": total}
    row |= {"Interne Bestellung (kWh/h)": 4000, "Ausspeiseentgelt": Decimal("7.06"), "Biogasumlage": Decimal("1.33")}
    if year not in FORMULA_YEARS:
        return row
    costs = Costs(year, 9_000_000, 800_000, 0, Decimal("119.3"), Decimal("0.87"))
    rest = total - 4000 * Decimal("8.39") - euros(costs.line().amount)
    return row | {"KAdnb": rest, "KAvnb": 90_000, "KAb": 8000, "VPI": Decimal("119.3"), "Xgen %": Decimal("0.87")}


def _load_sheets(last_year: Period) -> None:
    for path in sorted(SHEETS.glob("*.json")):
        release(COMMAND_LINE, import_sheet(COMMAND_LINE, read_sheet(path.name, path.read_bytes()), path.name))
    Network.objects.update(is_dormant=True)
    sheet = replace(read_sheet(TOWN_SHEET.name, TOWN_SHEET.read_bytes()), valid_from=last_year.start)
    record = import_sheet(COMMAND_LINE, sheet, "Beispieldaten")
    for year, kind in ((last_year.end.year, "final"), (last_year.end.year + 1, "provisional")):
        release(COMMAND_LINE, record)
        record = follow_up(COMMAND_LINE, record, date(year, 1, 1), None, kind, {"slp_energy": Decimal(4)})


def _load_partners() -> None:
    contact = {"E-Mail": "netz@betreiber.example", "Telefon": "0123 456789", **ADDRESS}
    ibans = {TOWN: "DE02120300000000202051"}
    operators = (
        {"Netz": code, "Name": name, "Codenummer": f"98700000000{16 + 8 * index}", **contact}
        | {"IBAN": ibans.get(code, "DE02100500000054540402")}
        for index, (code, name) in enumerate(NETWORKS.items())
    )
    _import("networks", operators)  # type: ignore[arg-type]
    reach = {"E-Mail": "rechnung@lieferant.example", **ADDRESS}
    _import(
        "suppliers", ({"Codenummer": code, "Name": name, "Versandweg": way, **reach} for code, name, way in SUPPLIERS)
    )
    Network.objects.filter(code=TOWN).update(
        default_supplier=customers.DEFAULT_SUPPLIER, loss_percent=customers.LOSS_PERCENT
    )
    Network.objects.update(four_eyes=False)  # The demo has one login.


def _live_through(network: Network, town: Town) -> None:
    """Each month is billed and paid in the next. One final invoice stays unpaid, and so does the latest month."""
    for month in Period(town.last_year.start, town.late_change).by_month():
        run = create_run(COMMAND_LINE, network, month.last_day)
        assert run.job
        jobs.result_of(jobs.launch(run.job, in_background=False))
        issued_on = min(month.end + 5 * DAY, town.today)
        issue(COMMAND_LINE, network, list(network.invoices.ready().values_list("pk", flat=True)), issued_on)
        refresh_summaries([run.pk])
        paid = OpenItem.objects.filter(network=network).exclude(
            invoice__meter_point__market_location=location(customers.SWITCHES), invoice__last_day=town.change - DAY
        )
        if month.end == town.late_change:
            paid = paid.exclude(invoice__last_day=month.last_day, invoice__profile="rlm")
            paid = paid.exclude(invoice__last_day=month.last_day, invoice__kind="instalment")
        settle(COMMAND_LINE, paid, min(issued_on + 14 * DAY, town.today))
    with TemporaryDirectory() as nowhere, override_settings(OUTBOX=Path(nowhere)):  # A gateway may watch the real one.
        jobs.result_of(jobs.launch(dispatch_job(COMMAND_LINE, network.invoices.all()), in_background=False))


def _take_todays_post(network: Network, town: Town) -> None:
    today = town.today
    factory = network.invoices.filter(profile="rlm").latest("last_day")
    corrected = network.invoices.get(meter_point__market_location=location(customers.CORRECTED))
    messages = {
        "abweisung.txt": incoming.rejection(factory, "Die Höchstleistung weicht von unserem Lastgang ab", today),
        "menge.txt": incoming.quantity(
            network, corrected.supplier.code, str(corrected.meter_point), town.last_year, 18_400, today
        ),
    }
    for name, content in messages.items():
        import_messages(COMMAND_LINE, name, content, partial=True)
    instalments = OpenItem.objects.filter(network=network, invoice__kind="instalment").order_by("pk")
    receipts = [(item.amount, str(item.invoice)) for item in instalments[:2]]
    receipts.append((25_000, "Netznutzung, siehe unser Schreiben"))
    import_statement(COMMAND_LINE, "auszug.xml", incoming.statement(network, receipts, today))


def _leave_files(network: Network, town: Town) -> None:
    """They wait under „Dateien“, to be tried."""
    today = town.today
    first, second, _ = (code for code, *_ in SUPPLIERS)
    old_export = f"MaLo-Nr;Ablesedatum;Stand m³;Art\n{location(customers.BAKERY)};{german_date(today - DAY)};12.300;A\n"
    files = {
        ("lieferantenwechsel.txt", MESSAGE): incoming.start_of_supply(
            network, second, location(21), today + 45 * DAY, today
        ),
        ("sperrauftrag.txt", MESSAGE): incoming.disconnection_order(
            network, first, location(24), today + 30 * DAY, today
        ),
        ("ablesungen-vorsystem.csv", ""): old_export.encode(),
    }
    for (name, kind), content in files.items():
        upload = waiting_upload(COMMAND_LINE, ContentFile(content, name), kind)
        upload.headings = "" if kind else Glance(content).digest
        upload.save()


@transaction.atomic
def load_demo() -> None:
    if Network.objects.exists():
        raise UserError("Die Beispieldaten gibt es nur für eine leere Datenbank.")
    town = Town(timezone.localdate())
    _load_sheets(town.last_year)
    _load_partners()
    _import("meter-points", town.supplies())
    _import("temperatures", town.temperatures())
    _import("balancing-prices", town.balancing_prices())
    _import("network-inputs", town.inputs())
    _import("consumption", town.consumption())
    _import("readings", town.readings())
    _import("load-profiles", town.hours())
    caps = enumerate(CAPS, town.last_year.start.year)
    for year, total in caps:
        _import("revenue-caps", [_cap_row(year, total)])
    network = Network.named(TOWN)
    if validity.holds_until(network) < town.today:
        validity.confirm(COMMAND_LINE, network)
    _live_through(network, town)
    _take_todays_post(network, town)
    _leave_files(network, town)
    Network.objects.filter(pk=network.pk).update(
        market_communication=True
    )  # From here on, so that the past leaves no post.
    refresh(plans_again=False)
    index_all()
