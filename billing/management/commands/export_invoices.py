import json
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from backoffice import commands
from backoffice.commands import Options
from backoffice.errors import UserError
from backoffice.storage import write_file
from billing.exports.export import FORMATS, Export, issue_period
from billing.invoicing.invoice_json import invoice_json
from billing.management.job_command import invoices_of
from billing.management.options import year_of
from tariffs.models import Network
from tariffs.pricing.document import iso_date


class Command(commands.Command):
    help = "Gibt Rechnungen als JSON aus oder schreibt die ausgestellten als Dateien."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--network")
        parser.add_argument("--json", action="store_true")
        parser.add_argument("--format", choices=FORMATS)
        parser.add_argument("--out", type=Path, metavar="ORDNER")
        parser.add_argument("--year", help="nur dieses Rechnungsjahr")
        parser.add_argument("--since", metavar="JJJJ-MM-TT", help="nur ab diesem Rechnungsdatum")
        parser.add_argument("--until", metavar="JJJJ-MM-TT", help="nur bis zu diesem Rechnungsdatum")

    def run(self, options: Options) -> None:
        dates = _dates(options)
        if options["json"] and not options["format"]:
            conditions = {f"issue_date__{lookup}": value for lookup, value in dates.items()}
            self._list(invoices_of(options).filter(is_taken_over=False, **conditions))
            return
        if not options["format"] or not options["out"]:
            raise UserError("Bitte --json angeben, oder --format und --out.")
        options["out"].mkdir(parents=True, exist_ok=True)
        names = []
        with self.progress("Export") as progress:
            networks = [Network.named(options["network"])] if options["network"] else Network.objects.all()
            export = Export(invoices_of(options), progress, dates, networks)
            for name, content in export.files(options["format"]):
                write_file(options["out"] / name, content)
                names.append(name)
        # Standard output must stay JSON where that was asked for.
        notices = self.stderr if options["json"] else self.stdout
        for warning in export.warnings:
            notices.write(warning)
        if options["json"]:
            self.print_json(names)
        else:
            self.stdout.write(f"Dateien in {options['out']}: {len(names)}.")
        if export.errors:
            raise UserError(*export.errors)

    def _list(self, invoices: Any) -> None:
        self.stdout.write("[", ending="")
        for index, invoice in enumerate(invoices.whole().select_related("network").order_by("pk").iterator(500)):
            self.stdout.write(("," if index else "") + json.dumps(invoice_json(invoice), ensure_ascii=False))
        self.stdout.write("]")


def _dates(options: Options) -> dict[str, object]:
    dates: dict[str, object] = {}
    if options["year"]:
        dates["year"] = year_of(options["year"])
    if options["since"]:
        dates["gte"] = iso_date(options["since"])
    if options["until"]:
        dates["lte"] = iso_date(options["until"])
    if options["since"] and options["until"]:
        issue_period(iso_date(options["since"]), iso_date(options["until"]))  # Refuses a reversed one.
    return dates
