"""What many tests need: sheets, commands, and data files written as a user would."""

import io
import json
import subprocess
import tempfile
from collections import Counter
from datetime import date, datetime, time
from decimal import Decimal
from pathlib import Path

import pytest
from django.core.management import call_command
from django.utils import timezone

from backoffice.access.actors import COMMAND_LINE
from backoffice.values.periods import HOUR, gas_day_start
from billing.models import Invoice
from billing.uploads.kinds import RESOURCES
from tariffs.files.sheet_json import read_json

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"
FAULTS = CASES / "faults"
SHEET_FILES = {
    path.stem: path
    for folder in (ROOT / "billing/demo/sheets", CASES / "sheets")
    for path in sorted(folder.glob("*.json"))
}
A, B, C = "50000000013", "50000000021", "50000000039"
FIRST, SECOND = "9800000000013", "9800000000021"
HILDEN_CODE = "9870000000016"


def shared(path):
    """A file that others wrote, and that is not ours to keep in the project."""
    found = ROOT.parent / "shared" / path
    if not found.exists():
        pytest.skip(f"../shared/{path} is absent: it is a third party's file, kept outside the project")
    return found


def sheet(name):
    return read_json(SHEET_FILES[name].read_bytes())


def sheet_document(name, **changes):
    return json.loads(SHEET_FILES[name].read_text()) | changes


def command(*args):
    out = io.StringIO()
    call_command(*map(str, args), stdout=out)
    return json.loads(out.getvalue()) if "--json" in args else out.getvalue()


def with_file(content, *args, name="file.json"):
    """Runs a command, with the file's path in place of `...`."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / name
        path.write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
        return command(*(path if arg is ... else arg for arg in args))


def release(document, *options):
    return with_file(document, "import_sheet", ..., "--release", *options)


def load(kind, *lines, **options):
    return RESOURCES[kind](COMMAND_LINE).import_file("daten.csv", "\n".join(lines).encode(), **options)


def load_partners():
    for kind in ("networks", "suppliers"):
        command("import_data", kind, CASES / "part-periods" / f"{kind}.csv")


def supply(*periods, location=A, network="hilden", **columns):
    """Imports a meter point. Each period is a dictionary of the columns in which it differs."""
    usual = {"Marktlokation": location, "Netz": network, "Lieferant": FIRST, "Von": "01.01.2022", "Bis": ""}
    usual |= {
        "Messverfahren": "SLP",
        "Zählergröße": "G4",
        "Konzessionsgruppe": "Tarif",
        "Straße": "Weg 1",
        "PLZ": "01234",
        "Ort": "Musterstadt",
    }
    rows = [usual | columns | own for own in periods or [{}]]
    heads = list(dict.fromkeys(key for row in rows for key in row))
    return load("meter-points", ";".join(heads), *(";".join(row.get(head, "") for head in heads) for row in rows))


RLM = {"Messverfahren": "RLM", "Zählergröße": "G250", "Konzessionsgruppe": "Sondervertrag"}


def consume(*rows, location=A):
    return load("consumption", "Marktlokation;Von;Bis;kWh;kW", *(f"{location};{row}" for row in rows))


def hourly(first_day, end, kwh=100, location=A, **peaks):
    """Lines of a load profile. `peaks` sets the first hour of a day, as in d2022_03_15=900."""
    start, stop = (gas_day_start(date.fromisoformat(day)) for day in (first_day, end))
    special = {gas_day_start(date(*map(int, name[1:].split("_")))): value for name, value in peaks.items()}
    moments = (start + index * HOUR for index in range((stop - start) // HOUR))
    return [
        "Marktlokation;Beginn;kWh",
        *(f"{location};{each.isoformat()};{special.get(each, kwh)}" for each in moments),
    ]


def bill(network="hilden", until="2024-12-31", issue=True, even_held=False):
    options = ["--issue"] * issue + ["--no-keep-held"] * even_held
    return command("bill", "--network", network, "--until", until, "--json", *options)


def invoices(**conditions):
    return [each for each in command("export_invoices", "--json") if conditions.items() <= each.items()]


def charges(invoice):
    sums = Counter()
    for line in invoice["lines"]:
        sums[line["charge"]] += Decimal(line["net"])
    return {charge: str(amount) for charge, amount in sums.items() if amount}


def pdf_text(content):
    text = subprocess.run(
        ["pdftotext", "-layout", "-", "-"], input=content, capture_output=True, check=True
    ).stdout.decode()
    return " ".join(text.split())


def mark_sent(invoices=None):
    """As if each had gone out on the day of its issue."""
    for invoice in Invoice.objects.issued().filter(dispatches=None) if invoices is None else invoices:
        at = datetime.combine(invoice.issue_date, time(12), timezone.get_current_timezone())
        invoice.dispatches.create(channel="invoic", state="sent", at=at)
