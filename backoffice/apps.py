import gc

from django.apps import AppConfig
from django.db.backends.signals import connection_created
from django.db.models.signals import post_migrate, pre_migrate


class BackofficeConfig(AppConfig):
    name = "backoffice"
    verbose_name = "Verwaltung"

    def ready(self) -> None:
        from backoffice import bulk, guards, lookups, right_of_way
        from backoffice.access import roles

        gc.set_threshold(100_000)  # A chunk makes millions of short-lived objects, and hardly any cycles.
        lookups.register()
        bulk.read_days_quickly()
        pre_migrate.connect(guards.remove, sender=self)
        post_migrate.connect(guards.install, sender=self)
        post_migrate.connect(roles.install, sender=self)
        connection_created.connect(right_of_way.watch)
