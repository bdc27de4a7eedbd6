from typing import Any

from django.core.management.base import CommandParser

from backoffice.actors import COMMAND_LINE
from billing.management.job_command import JobCommand
from billing.operations.issuing import issue_job
from billing.operations.runs import create_run, parked_json
from tariffs.models import Network
from tariffs.pricing.document import iso_date


class Command(JobCommand):
    help = "Entwirft eine Rechnung für jeden nicht abgerechneten Zeitraum, der bis zum Datum endet."
    needs_network = True

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("--until", required=True, metavar="JJJJ-MM-TT")
        parser.add_argument("--issue", action="store_true", help="danach alle Entwürfe ausstellen")
        parser.add_argument("--json", action="store_true")

    def run(self, **options: Any) -> None:
        network = Network.named(options["network"])
        run = create_run(COMMAND_LINE, network, iso_date(options["until"]))
        assert run.job
        drafted = self.work(run.job, options).get("count", 0)
        issued = self.work(issue_job(COMMAND_LINE, network.invoices.all()), options) if options["issue"] else {}
        parked, refused = parked_json(run), issued.get("errors", [])
        if options["json"]:
            self.print_json(
                {"invoices": drafted, "issued": issued.get("count", 0), "parked": parked, "refused": refused}
            )
            return
        for each in parked:
            self.stdout.write(f"Marktlokation {each['market_location']}, {each['reason']}")
        self.stdout.write(
            "\n".join(
                [
                    *refused,
                    f"{drafted} neue Entwürfe, {issued.get('count', 0)} ausgestellt, {len(parked)} zurückgestellt.",
                ]
            )
        )
