from django.core.management.base import CommandParser
from django.utils import timezone

from backoffice import commands
from backoffice.access.actors import COMMAND_LINE
from backoffice.commands import Options
from billing.banking.advices import advice_numbered, book_advice, booked_text
from tariffs.pricing.document_schema import iso_date


class Command(commands.Command):
    help = "Bucht das Geld eines Avises als eingegangen, wenn die Kontoauszüge anderswo gelesen werden."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("number")
        parser.add_argument("--supplier", metavar="CODENUMMER", help="wenn mehrere Lieferanten die Nummer verwenden")
        parser.add_argument("--on", metavar="JJJJ-MM-TT", help="der Tag des Geldeingangs; sonst heute")

    def run(self, options: Options) -> None:
        advice = advice_numbered(options["number"], options["supplier"])
        day = iso_date(options["on"]) if options["on"] else timezone.localdate()
        self.stdout.write(booked_text(advice, book_advice(COMMAND_LINE, advice, day)))
