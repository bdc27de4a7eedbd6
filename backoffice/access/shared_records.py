"""What all networks share, such as suppliers, may be changed only by someone who works in a network."""

from functools import cache
from typing import Any

from django.apps import apps
from django.contrib.auth import get_permission_codename
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest

from backoffice.access.actors import network_path


@cache
def _writing_permissions() -> frozenset[str]:
    models = (model for label in ("tariffs", "billing") for model in apps.get_app_config(label).get_models())
    return frozenset(
        f"{model._meta.app_label}.{get_permission_codename(action, model._meta)}"
        for model in models
        if network_path(model) is None
        for action in ("add", "change", "delete")
    )


class NeedsANetwork:
    """An authentication backend that only ever objects. It stands before the one that grants.

    Django asks no backend about an active administrator.
    """

    def authenticate(self, request: HttpRequest | None) -> None:
        return None

    def has_perm(self, user: Any, permission: str, record: object = None) -> bool:
        if user.is_authenticated and permission in _writing_permissions():
            if not hasattr(user, "has_a_network"):
                user.has_a_network = user.networks.exists()
            if not user.has_a_network:
                raise PermissionDenied
        return False
