"""Options that several commands share."""

from decimal import Decimal
from pathlib import Path

from django.core.management.base import CommandParser

from backoffice import commands, limits
from backoffice.commands import Options
from backoffice.errors import UserError
from backoffice.storage import write_file
from backoffice.values.money import to_cents
from backoffice.values.numbers import checked, read_plain
from billing.intake.changes import Changes, summary_sentence
from billing.revenue.import_caps import year_of
from billing.revenue.population import basis_for
from billing.revenue.reports import weather_of
from billing.revenue.simulating import Simulation, sheet_in_force, simulate
from tariffs.files.sheet_file import read_sheet
from tariffs.files.sheet_json import json_text
from tariffs.files.sheet_workbook import workbook_bytes
from tariffs.models import Network
from tariffs.pricing.sheet import Sheet


def cents_of(text: str | None) -> int | None:
    return None if text is None else to_cents(checked(read_plain(str(text)), 2))


def report_kind(path: Path, *kinds: str) -> str:
    kind = path.suffix.lstrip(".").lower()
    if kind not in kinds:
        raise UserError(f"Die Datei muss auf {' oder '.join(f'.{each}' for each in kinds)} enden.")
    return kind


def changes_text(changes: Changes) -> str:
    result = changes.as_json()
    return "\n".join([*result["remarks"], summary_sentence(result)])


def add_simulation_options(parser: CommandParser) -> None:
    parser.add_argument("network")
    parser.add_argument("--year", required=True)
    parser.add_argument("--sheet", required=True, type=Path)
    parser.add_argument("--forecast", action="store_true", help="Prognosen statt gemessener Mengen")
    parser.add_argument("--planned", action="store_true", help="Planmengen; Vorgabe für ein künftiges Jahr")
    parser.add_argument("--slp-percent", default="0", help="Änderung der SLP-Mengen")
    parser.add_argument("--rlm-percent", default="0", help="Änderung der RLM-Mengen")
    parser.add_argument("--cold-percent", default="0", help="so viel mehr SLP-Menge in einem kalten Jahr")
    parser.add_argument("--warm-percent", default="0", help="so viel weniger in einem warmen")
    parser.add_argument("--report", type=Path, help="die Verprobung als .pdf oder .xlsx")
    parser.add_argument("--json", action="store_true")


def simulation_for(options: Options) -> tuple[Network, Simulation]:
    network = Network.named(options["network"])
    year = year_of(options["year"])
    path = options["sheet"]
    if options["report"]:
        report_kind(options["report"], "pdf", "xlsx")
    percents: dict[str, Decimal] = {profile: read_plain(options[f"{profile}_percent"]) for profile in ("slp", "rlm")}
    sheet = read_sheet(path.name, commands.read_file(path, limits.SHEET_BYTES))
    if options["planned"] and options["forecast"]:
        raise UserError("Bitte entweder --planned oder --forecast angeben.")
    source = "planned" if options["planned"] else "forecast" if options["forecast"] else "measured"
    return network, simulate(network, sheet, basis_for(year, source, percents), sheet_in_force(network, year))


def write_sheet(path: Path, sheet: Sheet) -> None:
    write_file(path, workbook_bytes(sheet) if path.suffix.lower() == ".xlsx" else json_text(sheet).encode())


def weather_in(options: Options) -> dict[str, Decimal]:
    return weather_of(read_plain(options["cold_percent"]), read_plain(options["warm_percent"]))
