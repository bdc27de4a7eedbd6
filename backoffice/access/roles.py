"""The ready roles. Each is a group; `migrate` resets its permissions to those listed here."""

from typing import Any

from django.apps import apps
from django.contrib.auth.management import create_permissions
from django.contrib.auth.models import Group, Permission

from backoffice.guards import is_migrated

TARIFF_CLERK, RELEASER, BILLING_CLERK, AUDITOR = "Tarifpflege", "Freigabe", "Abrechnung", "Revision (nur lesen)"
OWN_APPS = ("backoffice", "tariffs", "billing")


def _grants(role: str, app: str, action: str, model: str) -> bool:
    if model == "apitoken":
        return False
    if action == "view":
        is_common = app == "tariffs" or model == "job"
        return is_common or role == AUDITOR or (role == BILLING_CLERK and app == "billing")
    if model == "pricesheet":
        return role in {"release": (RELEASER,), "simulate": (TARIFF_CLERK, RELEASER, AUDITOR)}.get(
            action, (TARIFF_CLERK,)
        )
    return role == BILLING_CLERK and app == "billing"


def install(**_: Any) -> None:
    if not is_migrated():
        return
    for label in OWN_APPS:
        create_permissions(apps.get_app_config(label), verbosity=0)
    permissions = Permission.objects.filter(content_type__app_label__in=OWN_APPS).select_related("content_type")
    for role in (TARIFF_CLERK, RELEASER, BILLING_CLERK, AUDITOR):
        Group.objects.get_or_create(name=role)[0].permissions.set(
            each
            for each in permissions
            if _grants(role, each.content_type.app_label, each.codename.split("_")[0], each.content_type.model)
        )
