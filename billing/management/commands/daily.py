from django.core.management.base import CommandParser

from backoffice import commands, jobs
from backoffice.commands import Options
from backoffice.errors import UserError
from billing.routine.daily import BROKEN, report_json, report_text, run_day
from billing.routine.overview import renew_overviews
from tariffs.models import Network


class Command(commands.Command):
    help = "Erledigt den Tagesablauf jedes Netzes, das die Automatik eingeschaltet hat."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--network")
        parser.add_argument("--json", action="store_true")

    def run(self, options: Options) -> None:
        chosen = [Network.named(options["network"])] if options["network"] else Network.objects.order_by("code")
        reports = [run_day(network, settling_seconds=0) for network in chosen if network.automation]
        jobs.settle_abandoned()
        renew_overviews(after_routine=True)
        texts = [f"{report}\n{report_text(report)}" for report in reports]
        if options["json"]:
            self.print_json({"networks": list(map(report_json, reports))})
        else:
            self.stdout.write("\n\n".join(texts) or "Die Automatik ist nicht eingeschaltet; es wurde nichts getan.")
        if any(BROKEN in error for report in reports for error in report.errors):
            raise UserError("Ein Schritt ist an einem technischen Fehler gescheitert; siehe Bericht.")
