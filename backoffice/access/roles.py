"""The ready roles. Each is a group; `migrate` resets its permissions to those listed here.

A new permission goes to nobody until it is listed under a role, or under ADMINISTRATORS_ONLY.
"""

from django.apps import apps
from django.contrib.auth.management import create_permissions
from django.contrib.auth.models import Group, Permission

from backoffice.guards import is_migrated

TARIFF_CLERK = "Tarifpflege"
RELEASER = "Freigabe"
BILLING_CLERK = "Abrechnung"
AUDITOR = "Revision (nur lesen)"
OWN_APPS = ("backoffice", "tariffs", "billing")


def _may(model: str, *actions: str) -> set[str]:
    """Django's names of these permissions, such as "billing.add_run"."""
    app_label, model_name = model.split(".")
    return {f"{app_label}.{action}_{model_name}" for action in actions}


_EVERY_ROLE = {
    "backoffice.view_job",
    "billing.view_metduty",
    "billing.view_networkfigures",
    "billing.view_revenuecap",
    "billing.view_upload",
    "tariffs.view_network",
    "tariffs.view_pricesheet",
    "tariffs.view_vatrate",
}

_READ_BILLING = {
    "billing.view_advice",
    "billing.view_allocation",
    "billing.view_balancingprice",
    "billing.view_bankentry",
    "billing.view_baserate",
    "billing.view_bookkeeping",
    "billing.view_calorificvalue",
    "billing.view_case",
    "billing.view_closedmonth",
    "billing.view_consumption",
    "billing.view_correction",
    "billing.view_dailyreport",
    "billing.view_debtoraccount",
    "billing.view_dispatch",
    "billing.view_dispute",
    "billing.view_erasure",
    "billing.view_retentionrules",
    "billing.view_fedmonth",
    "billing.view_feedin",
    "billing.view_freeline",
    "billing.view_freeorder",
    "billing.view_furthermeter",
    "billing.view_interchange",
    "billing.view_invoice",
    "billing.view_levypayment",
    "billing.view_loadday",
    "billing.view_marketrules",
    "billing.view_message",
    "billing.view_meterpoint",
    "billing.view_municipality",
    "billing.view_networkinput",
    "billing.view_openingbalance",
    "billing.view_openitem",
    "billing.view_parked",
    "billing.view_payment",
    "billing.view_paymentallocation",
    "billing.view_paymentrules",
    "billing.view_payout",
    "billing.view_reading",
    "billing.view_reminder",
    "billing.view_revenueaccount",
    "billing.view_routine",
    "billing.view_run",
    "billing.view_serviceorder",
    "billing.view_statement",
    "billing.view_supplier",
    "billing.view_supplyperiod",
    "billing.view_temperature",
    "billing.view_transaction",
    "billing.view_volumeday",
    "billing.view_yearend",
}

_KEEP_MASTER_DATA = {
    *_may("billing.furthermeter", "add", "change", "delete"),
    *_may("billing.marketrules", "add", "change", "delete"),
    *_may("billing.meterpoint", "add", "change", "delete"),
    *_may("billing.supplier", "add", "change", "delete"),
    *_may("billing.supplyperiod", "add", "change", "delete"),
    "billing.add_openingbalance",
}

_ENTER_MEASUREMENTS = {
    "billing.add_consumption",
    "billing.add_loadday",
    "billing.add_message",
    "billing.add_reading",
    *_may("billing.allocation", "add", "delete"),
    "billing.add_balancingprice",
    "billing.add_calorificvalue",
    *_may("billing.networkinput", "add", "delete"),
    "billing.add_temperature",
    "billing.add_volumeday",
}

_BILL = {
    *_may("billing.fedmonth", "add", "change", "delete"),
    *_may("billing.feedin", "add", "change", "delete"),
    *_may("billing.freeline", "add", "change", "delete"),
    *_may("billing.freeorder", "add", "change", "delete"),
    *_may("billing.serviceorder", "add", "change", "delete"),
    *_may("billing.routine", "add", "change", "delete"),
    "billing.add_erasure",
    "billing.disclose_customer",
    "billing.add_run",
    "billing.change_case",
    "billing.issue_invoice",
}

_COLLECT = {
    "billing.add_dispute",
    "billing.add_payment",
    "billing.add_reminder",
    "billing.add_statement",
    *_may("billing.payout", "add", "release"),
    *_may("billing.paymentrules", "add", "change", "delete"),
    *_may("billing.baserate", "add", "change", "delete"),
}

_KEEP_BOOKS = {
    *_may("billing.bookkeeping", "add", "change", "delete"),
    *_may("billing.debtoraccount", "add", "change", "delete"),
    *_may("billing.revenueaccount", "add", "change", "delete"),
    *_may("billing.levypayment", "add", "change", "delete"),
    *_may("billing.municipality", "add", "change", "delete"),
    "billing.add_closedmonth",
    "billing.add_metduty",
    "billing.add_yearend",
}

_KEEP_CAPS = {
    *_may("billing.revenuecap", "add", "change", "delete"),
    *_may("billing.networkfigures", "add", "change", "delete"),
    "billing.add_metduty",
    "billing.fix_account",
}

PERMISSIONS = {
    TARIFF_CLERK: _EVERY_ROLE | _may("tariffs.pricesheet", "add", "change", "delete", "simulate") | _KEEP_CAPS,
    RELEASER: _EVERY_ROLE
    | _may("tariffs.pricesheet", "release", "simulate")
    | _may("billing.erasure", "view", "release")
    | _may("billing.retentionrules", "view", "add", "change", "delete")
    | {"billing.release_networkfigures"},
    BILLING_CLERK: _EVERY_ROLE
    | _READ_BILLING
    | _KEEP_MASTER_DATA
    | _ENTER_MEASUREMENTS
    | _BILL
    | _COLLECT
    | _KEEP_BOOKS,
    AUDITOR: _EVERY_ROLE | _READ_BILLING | {"backoffice.view_auditentry", "tariffs.simulate_pricesheet"},
}

ADMINISTRATORS_ONLY = {
    *_may("backoffice.apitoken", "add", "change", "delete", "view"),
    *_may("tariffs.network", "add", "change", "delete"),
    *_may("tariffs.vatrate", "add", "change", "delete"),
}


def install(**_: object) -> None:
    if not is_migrated():
        return
    for label in OWN_APPS:
        create_permissions(apps.get_app_config(label), verbosity=0)
    stored = Permission.objects.filter(content_type__app_label__in=OWN_APPS).select_related("content_type")
    by_name = {f"{permission.content_type.app_label}.{permission.codename}": permission for permission in stored}
    for role, names in PERMISSIONS.items():
        group = Group.objects.get_or_create(name=role)[0]
        group.permissions.set(by_name[name] for name in names)
