from pathlib import Path

from django.core.management.base import CommandParser

from backoffice import commands, limits
from backoffice.commands import Options
from backoffice.decoding import text_of
from tariffs.pricing.terms import TABLES
from tariffs.reading.findings import Reading
from tariffs.reading.paste import read_pasted
from tariffs.reading.published import read_published


class Command(commands.Command):
    help = "Liest ein veröffentlichtes Preisblatt aus seinem PDF oder Text, ohne etwas zu speichern."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path)
        parser.add_argument("--table", choices=TABLES, help="Die Datei ist der Text dieser einen Tabelle.")
        parser.add_argument("--json", action="store_true")

    def run(self, options: Options) -> None:
        path = options["file"]
        content = commands.read_file(path, limits.PUBLISHED_BYTES)
        if options["table"]:
            reading = read_pasted(text_of(content), options["table"])
        else:
            reading = read_published(path.name, content)
        if options["json"]:
            self.print_json(_as_json(reading))
        else:
            self.stdout.write("\n".join(_as_text(reading)))


def _as_json(reading: Reading) -> dict[str, object]:
    checks = [
        {
            "subject": check.subject,
            "printed": check.printed,
            "computed": check.computed,
            "verdict": check.verdict.value,
            "place": str(check.place),
        }
        for check in reading.checks
    ]
    return {"sheet": reading.sheet, "notes": reading.notes, "problems": reading.problems, "checks": checks}


def _as_text(reading: Reading) -> list[str]:
    figures = [
        f"{', '.join(filter(None, (figure.section, figure.row, figure.name)))}: {figure.value} ({figure.place})"
        for figure in reading.figures
    ]
    return [
        *figures,
        *(f"Hinweis: {note}" for note in reading.notes),
        *(f"Offen: {problem}" for problem in reading.problems),
        f"Gelesen: {len(figures)}. Nachgerechnet: {len(reading.checks)}. Offen: {len(reading.problems)}.",
    ]
