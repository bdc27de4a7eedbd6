from typing import Any

from backoffice import commands
from backoffice.errors import UserError
from billing.reports.verification import faults


class Command(commands.Command):
    help = "Prüft Rechnungsnummern, Summen und die Prüfsummen der Dokumente."

    def run(self, **options: Any) -> None:
        if found := faults():
            raise UserError(*found)
        self.stdout.write(
            "In Ordnung: Die Nummern sind lückenlos, die Summen stimmen, und die Dokumente sind unverändert."
        )
