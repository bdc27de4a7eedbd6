from django.apps import AppConfig

from billing.guards import GUARDS


class BillingConfig(AppConfig):
    name = "billing"
    verbose_name = "Abrechnung"
    guards = GUARDS

    def ready(self) -> None:
        from billing import tasks  # noqa: F401  (registers the kinds of job)
        from billing.invoicing.cancelling import AFTER_CANCELLING
        from billing.invoicing.issuing import ON_NEW_FORECASTS
        from billing.invoicing.reviewing import review_after_release
        from billing.supply.forecasts import restore_forecast, store_forecasts
        from tariffs.operations.releasing import AFTER_RELEASE

        AFTER_RELEASE.append(review_after_release)
        ON_NEW_FORECASTS.append(store_forecasts)
        AFTER_CANCELLING.append(restore_forecast)
