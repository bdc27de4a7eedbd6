from backoffice.access.actors import COMMAND_LINE
from backoffice.commands import Options
from billing.management.job_command import JobCommand, invoices_of
from billing.market.dispatch import dispatch_job


class Command(JobCommand):
    help = "Versendet die noch nicht versandten Rechnungen, je auf dem Weg ihres Empfängers."

    def run(self, options: Options) -> None:
        result = self.work(dispatch_job(COMMAND_LINE, invoices_of(options)), options)
        try:
            self.report(result, "Versandte Rechnungen")
        finally:
            for warning in result.get("warnings", ()):
                self.stdout.write(f"Warnung: {warning}")
