from django.apps import AppConfig

from tariffs.guards import GUARDS


class TariffsConfig(AppConfig):
    name = "tariffs"
    verbose_name = "Preise"
    guards = GUARDS
