from backoffice.access.actors import COMMAND_LINE
from backoffice.commands import Options
from billing.invoicing.rendering import render_job
from billing.management.job_command import JobCommand, invoices_of


class Command(JobCommand):
    help = "Erzeugt die fehlenden PDFs ausgestellter Rechnungen."

    def run(self, options: Options) -> None:
        self.report(self.work(render_job(COMMAND_LINE, invoices_of(options)), options), "Erzeugte PDFs")
