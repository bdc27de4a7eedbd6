import json
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from backoffice import commands
from backoffice.errors import UserError
from backoffice.storage import write_file
from billing.files.invoice_json import invoice_json
from billing.management.job_command import invoices_of
from billing.management.options import year_of
from billing.reports.exports import FORMATS, Export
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

    def run(self, **options: Any) -> None:
        invoices: Any = invoices_of(options).filter(is_taken_over=False)
        for name, lookup, read in (("year", "year", year_of), ("since", "gte", iso_date), ("until", "lte", iso_date)):
            if options[name]:
                invoices = invoices.filter(**{f"issue_date__{lookup}": read(options[name])})
        if options["json"] and not options["format"]:
            self.stdout.write("[", ending="")
            for index, invoice in enumerate(invoices.whole().select_related("network").order_by("pk").iterator(500)):
                self.stdout.write(("," if index else "") + json.dumps(invoice_json(invoice), ensure_ascii=False))
            self.stdout.write("]")
            return
        if not options["format"] or not options["out"]:
            raise UserError("Bitte --json angeben, oder --format und --out.")
        options["out"].mkdir(parents=True, exist_ok=True)
        names = []
        with self.progress("Export") as progress:
            export = Export(invoices, progress)
            for name, content in export.files(options["format"]):
                write_file(options["out"] / name, content)
                names.append(name)
        self.print_json(names) if options["json"] else self.stdout.write(
            f"{len(names)} Dateien stehen in {options['out']}."
        )
        if export.errors:
            raise UserError(*export.errors)
