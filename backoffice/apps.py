from django.apps import AppConfig
from django.db.models.signals import post_migrate, pre_migrate


class BackofficeConfig(AppConfig):
    name = "backoffice"
    verbose_name = "Verwaltung"

    def ready(self) -> None:
        from backoffice import guards
        from backoffice.access import roles

        pre_migrate.connect(guards.remove, sender=self)
        post_migrate.connect(guards.install, sender=self)
        post_migrate.connect(roles.install, sender=self)
