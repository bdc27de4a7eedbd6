"""The demo: five published sheets, and made-up suppliers and customers."""

import random
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path

from django.db import transaction
from django.utils import timezone

from backoffice import jobs
from backoffice.access.actors import COMMAND_LINE
from backoffice.errors import UserError
from backoffice.tables.writer import csv_bytes
from backoffice.values.identifiers import check_digit
from backoffice.values.periods import HOUR, gas_day_start
from billing.invoicing.issuing import issue
from billing.invoicing.runs import create_run, refresh_summaries
from billing.models import Invoice, OpenItem, ServiceOrder
from billing.receivables.disputes import open_dispute
from billing.receivables.payments import settle
from billing.uploads.kinds import RESOURCES
from tariffs.files.sheet_file import read_sheet
from tariffs.models import Network
from tariffs.operations.drafts import import_sheet
from tariffs.operations.releasing import release

SHEETS = Path(__file__).parent / "sheets"
NETWORKS = {
    "duesseldorf": "Netzgesellschaft Düsseldorf mbH",
    "hilden": "Stadtwerke Hilden",
    "musterstadt": "Musterstadt Netz GmbH",
}
SUPPLIERS = (
    ("9800000000013", "Beispiel Energie GmbH & Co. KG", "E-Rechnung"),
    ("9800000000021", "Süd+West Gas AG", "E-Rechnung"),
    ("9800000000039", "Mustergas Vertrieb GmbH", "INVOIC"),
)
POINTS_IN_A_NETWORK = 12
FIRST_RLM = 10
USUAL_KWH = (900, 3_500, 14_000, 20_000, 35_000, 80_000)
FIRST_DAY = date(2022, 1, 1)
LAST_DAY = date(2022, 12, 31)


def _import(kind: str, heads: str, rows: Sequence[Sequence[object]]) -> None:
    RESOURCES[kind](COMMAND_LINE).import_file("Beispieldaten", csv_bytes(heads.split(";"), rows))


def _hourly(location: str, chance: random.Random) -> Iterator[tuple[str, str, int]]:
    start = gas_day_start(date(2022, 1, 1))
    for hour in range(8760):
        winter = abs(hour - 4500) * 650 // 4500
        yield (
            location,
            (start + hour * HOUR).isoformat(),
            (150 + winter) * chance.randint(80, 120) // (170 if hour // 24 % 7 < 2 else 100),
        )


def _levy_group(network: str, is_rlm: bool, kwh: int) -> str:
    if network == "musterstadt":
        return "keine"
    if is_rlm:
        return "Sondervertrag"
    return "Kochen" if kwh < 1_500 else "Tarif"


def _meter_size(index: int) -> str:
    if index >= FIRST_RLM:
        return "G250"
    return "G10" if index == 9 else "G4"  # Düsseldorf has no fee for G10, so that one is parked.


def _supplies(network: str, index: int, location: str, kwh: int) -> Iterator[dict[str, object]]:
    town = network.replace("ue", "ü").title()
    is_rlm = index >= FIRST_RLM
    periods = [(FIRST_DAY, date(2022, 6, 30)), (date(2022, 7, 1), None)] if index == 0 else [(FIRST_DAY, None)]
    for shift, (first_day, last_day) in enumerate(periods):
        supplier, *_ = SUPPLIERS[(index + shift) % len(SUPPLIERS)]
        yield {
            "Marktlokation": location,
            "Netz": network,
            "Lieferant": supplier,
            "Von": first_day,
            "Bis": last_day,
            "Messverfahren": "RLM" if is_rlm else "SLP",
            "Zählergröße": _meter_size(index),
            "Konzessionsgruppe": _levy_group(network, is_rlm, kwh),
            "Prognose kWh": kwh,
            "Kunde": f"Beispielkunde {index + 1}",
            "Straße": f"Gaswerkstraße {index + 1}",
            "PLZ": "01234",
            "Ort": town,
            "Gemeinde": town,
            "Kommunalrabatt %": 10 if index == 3 else None,
            "Abschlag ab": date(2022, 7, 1) if index == 2 else None,
        }


def _customers(code: str, first_number: int, chance: random.Random) -> list[str]:
    """One changes supplier, one is read in m³, one has hourly values, one pays instalments."""
    numbers = range(first_number, first_number + POINTS_IN_A_NETWORK)
    locations = [f"{number}{check_digit(str(number))}" for number in numbers]
    supplies: list[dict[str, object]] = []
    consumption = []
    for index, location in enumerate(locations):
        is_rlm = index >= FIRST_RLM
        kwh = 3_000_000 if is_rlm else chance.choice(USUAL_KWH) + chance.randint(0, 400)
        supplies += _supplies(code, index, location, kwh)
        if index not in (1, 11):
            consumption.append((location, FIRST_DAY, LAST_DAY, kwh, 1_100 if is_rlm else None))
    _import("meter-points", ";".join(supplies[0]), [list(supply.values()) for supply in supplies])
    _import("consumption", "Marktlokation;Von;Bis;kWh;kW", consumption)
    readings = [
        (locations[1], day, value, Decimal("11.254"), Decimal("0.9674"))
        for day, value in ((date(2021, 12, 31), 10_432), (LAST_DAY, 12_190))
    ]
    _import("readings", "Marktlokation;Datum;Zählerstand;Brennwert;Zustandszahl", readings)
    _import("load-profiles", "Marktlokation;Beginn;kWh", list(_hourly(locations[11], chance)))
    return locations


def _run(network: Network, until: date, issue_on: date | None = None) -> None:
    run = create_run(COMMAND_LINE, network, until)
    assert run.job
    jobs.result_of(jobs.launch(run.job))
    if issue_on:
        issue(COMMAND_LINE, network, list(run.invoices.values_list("pk", flat=True)), issue_on)
        refresh_summaries([run.pk])


@transaction.atomic
def load_demo() -> None:
    if Network.objects.exists():
        raise UserError("Die Beispieldaten gibt es nur für eine leere Datenbank.")
    for path in sorted(SHEETS.glob("*.json")):
        release(COMMAND_LINE, import_sheet(COMMAND_LINE, read_sheet(path.name, path.read_bytes()), path.name))
    address = ("Musterstraße 1", "12345", "Musterstadt", "DE123456788")
    operators = [
        (
            code,
            name,
            f"98700000000{16 + 8 * index}",
            *address,
            "DE02120300000000202051",
            "netz@betreiber.example",
            "0123 456789",
        )
        for index, (code, name) in enumerate(NETWORKS.items())
    ]
    _import("networks", "Netz;Name;Codenummer;Straße;PLZ;Ort;USt-IdNr;IBAN;E-Mail;Telefon", operators)
    _import(
        "suppliers",
        "Codenummer;Name;Versandweg;Straße;PLZ;Ort;USt-IdNr;E-Mail",
        [(*each, *address, "rechnung@lieferant.example") for each in SUPPLIERS],
    )
    Network.objects.update(four_eyes=False)  # The demo has one login.
    chance = random.Random(2022)
    today = timezone.localdate()
    for index, code in enumerate(NETWORKS):
        network = Network.named(code)
        locations = _customers(code, 5_100_000_000 + 100 * index, chance)
        if code == "musterstadt":
            point = network.meter_points.get(market_location=locations[4])
            ServiceOrder.objects.create(
                meter_point=point, day=date(2022, 3, 15), code="disconnection", order_reference="AUFTRAG-1"
            )
        _run(network, date(2022, 10, 31), issue_on=today - timedelta(days=45))
        settle(
            COMMAND_LINE,
            OpenItem.objects.filter(network=network, invoice__last_day__lt=date(2022, 10, 1)),
            today - timedelta(days=35),
        )
        _run(network, date(2022, 12, 31), issue_on=today if code == "hilden" else None)
    open_dispute(COMMAND_LINE, Invoice.objects.standing().filter(profile="rlm").latest("pk"), "Messwerte falsch", today)
