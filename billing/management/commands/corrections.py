from django.core.management.base import CommandParser

from backoffice.access.actors import COMMAND_LINE
from backoffice.commands import Options
from backoffice.values.money import plain_euros
from billing.invoicing.corrections import rebill_job
from billing.invoicing.reviewing import correction_text, review_job
from billing.management.job_command import JobCommand, add_keep_held, invoices_of
from billing.models import Correction
from tariffs.models import Network


class Command(JobCommand):
    help = "Zeigt die ausgestellten Rechnungen, die nach heutigen Daten anders ausfielen."

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("--rebill", action="store_true", help="sie stornieren und neu abrechnen")
        add_keep_held(parser)
        parser.add_argument("--check", action="store_true", help="zuvor alle Rechnungen nachrechnen")
        parser.add_argument("--json", action="store_true")

    def run(self, options: Options) -> None:
        if options["check"]:
            self._check_all(options)
        flagged = (
            Correction.objects.filter(invoice__in=invoices_of(options)).select_related("invoice").order_by("invoice_id")
        )
        if options["rebill"]:
            result = self.work(rebill_job(COMMAND_LINE, flagged, options["keep_held"]), options)
            for warning in result.get("warnings", ()):
                self.stdout.write(warning)
            self.report(result, f"Stornierte Rechnungen: {result.get('cancelled', 0)}. Neu ausgestellte")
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

    def _check_all(self, options: Options) -> None:
        networks = [Network.named(options["network"])] if options["network"] else Network.objects.all()
        for network in networks:
            if job := review_job(COMMAND_LINE, network, "Erneute Prüfung"):
                self.work(job, options)
