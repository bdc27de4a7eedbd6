from backoffice import commands
from backoffice.commands import Options
from backoffice.errors import UserError
from billing.verifying.verification import verify


class Command(commands.Command):
    help = "Prüft Rechnungsnummern, Summen, Dokumente, Salden, Abschläge und die abgerechneten Tage."

    def run(self, options: Options) -> None:
        verdict = verify()
        for warning in verdict.warnings:
            self.stdout.write(f"Warnung: {warning}")
        if verdict.faults:
            raise UserError(*verdict.faults)
        self.stdout.write(
            "In Ordnung: Die Nummern sind lückenlos, die Summen stimmen, und die Dokumente sind unverändert."
        )
