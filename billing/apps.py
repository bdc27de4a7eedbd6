from django.apps import AppConfig

from billing.guards import GUARDS


class BillingConfig(AppConfig):
    name = "billing"
    verbose_name = "Abrechnung"
    guards = GUARDS

    def ready(self) -> None:
        from billing import tasks  # noqa: F401  (registers the kinds of job)
        from billing.operations.reviewing import review_after_release
        from tariffs.operations.releasing import AFTER_RELEASE

        AFTER_RELEASE.append(review_after_release)
