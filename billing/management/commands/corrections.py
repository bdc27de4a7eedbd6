from typing import Any

from django.core.management.base import CommandParser

from backoffice.actors import COMMAND_LINE
from billing.management.job_command import JobCommand, invoices_of
from billing.models import Correction
from billing.operations.corrections import correction_text, rebill_job
from tariffs.pricing.money import plain_euros


class Command(JobCommand):
    help = "Zeigt die ausgestellten Rechnungen, die nach heutigen Daten anders ausfielen."

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("--rebill", action="store_true", help="sie stornieren und neu abrechnen")
        parser.add_argument("--json", action="store_true")

    def run(self, **options: Any) -> None:
        flagged = (
            Correction.objects.filter(invoice__in=invoices_of(options)).select_related("invoice").order_by("invoice_id")
        )
        if options["rebill"]:
            self.report(self.work(rebill_job(COMMAND_LINE, flagged), options), "Rechnungen neu ausgestellt")
        elif options["json"]:
            self.print_json(
                [
                    {
                        "number": each.invoice.number,
                        "difference": None if each.difference is None else plain_euros(each.difference),
                        "cause": each.cause,
                        "remark": each.remark,
                    }
                    for each in flagged
                ]
            )
        else:
            self.stdout.write("\n".join(map(correction_text, flagged)) or "Keine Rechnung ist betroffen.")
