from django.apps import AppConfig

from billing.consequences import CONSEQUENCES, RECORDINGS
from billing.guards import GUARDS


class BillingConfig(AppConfig):
    name = "billing"
    verbose_name = "Abrechnung"
    guards = (*GUARDS, *CONSEQUENCES, *RECORDINGS.values())

    def ready(self) -> None:
        from billing import wiring  # It needs the models.

        wiring.connect()
