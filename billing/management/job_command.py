"""The base of commands that run a job over a network's invoices."""

from argparse import BooleanOptionalAction

from django.core.management.base import CommandParser
from django.db.models import QuerySet

from backoffice import commands, jobs
from backoffice.commands import Options
from backoffice.errors import UserError
from backoffice.models import Job
from backoffice.values.money import german
from billing.models import Invoice
from tariffs.models import Network


def invoices_of(options: Options) -> QuerySet[Invoice]:
    return (
        Invoice.objects.filter(network=Network.named(options["network"]))
        if options["network"]
        else Invoice.objects.all()
    )


def add_keep_held(parser: CommandParser) -> None:
    meaning = "Entwürfe zur Prüfung bleiben liegen; --no-keep-held stellt auch sie aus"
    parser.add_argument("--keep-held", action=BooleanOptionalAction, default=True, help=meaning)


class JobCommand(commands.Command):
    needs_network = False

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--network", required=self.needs_network)
        parser.add_argument(
            "--workers", action="store_true", help="die Arbeit den laufenden Workern geben und auf sie warten"
        )

    def work(self, job: Job, options: Options) -> jobs.Result:
        with self.progress(job.title) as progress:
            jobs.wait_for(jobs.launch(job, options["workers"], progress), progress)
        jobs.settle_abandoned()
        return jobs.result_of(job)

    def report(self, result: jobs.Result, what: str) -> None:
        self.stdout.write(f"{what}: {german(result.get('count', 0))}.")
        if result.get("errors"):
            raise UserError(*result["errors"])
