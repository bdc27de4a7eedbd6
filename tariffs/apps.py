from django.apps import AppConfig

from tariffs.guards import GUARDS


class TariffsConfig(AppConfig):
    name = "tariffs"
    verbose_name = "Preise"
    guards = GUARDS

    def add_first_rows(self) -> None:
        from tariffs.models.network import FIRST_VAT_RATES, VatRate

        VatRate.objects.bulk_create(VatRate(valid_from=day, percent=rate) for day, rate in FIRST_VAT_RATES.items())
