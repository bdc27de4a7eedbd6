"""Who may do what, written out."""

import pytest
from django.contrib.auth.models import Group, Permission

from backoffice.access import roles

pytestmark = pytest.mark.django_db

ROLES = {"T": "Tarifpflege", "F": "Freigabe", "A": "Abrechnung", "R": "Revision (nur lesen)"}
ADMINISTRATORS = ""
READ_AND_ADD = {"view": "AR", "add": "A"}
EDITED = READ_AND_ADD | {"change": "A", "delete": "A"}
# For each permission, the initials of the roles that have it.
HOLDERS = {
    "backoffice.apitoken": dict.fromkeys(("view", "add", "change", "delete"), ADMINISTRATORS),
    "backoffice.auditentry": {"view": "R"},
    "backoffice.job": {"view": "TFAR"},
    **{f"billing.{name}": READ_AND_ADD for name in ("balancingprice", "calorificvalue", "temperature", "volumeday")},
    **{f"billing.{name}": EDITED for name in ("fedmonth", "feedin", "freeline", "freeorder", "furthermeter")},
    **{f"billing.{name}": {"view": "AR"} for name in ("advice", "bankentry", "dailyreport")},
    **{f"billing.{name}": EDITED for name in ("baserate", "paymentrules", "routine")},
    "billing.statement": READ_AND_ADD,
    "billing.payout": READ_AND_ADD | {"release": "A"},
    "billing.allocation": READ_AND_ADD | {"delete": "A"},
    "billing.bookkeeping": {"view": "AR", "add": "A", "change": "A", "delete": "A"},
    "billing.closedmonth": {"view": "AR", "add": "A"},
    "billing.consumption": {"view": "AR", "add": "A"},
    "billing.correction": {"view": "AR"},
    "billing.debtoraccount": {"view": "AR", "add": "A", "change": "A", "delete": "A"},
    "billing.dispatch": {"view": "AR"},
    "billing.dispute": {"view": "AR", "add": "A"},
    "billing.invoice": {"view": "AR", "issue": "A"},
    "billing.loadday": {"view": "AR", "add": "A"},
    "billing.message": {"view": "AR", "add": "A"},
    "billing.meterpoint": {"view": "AR", "add": "A", "change": "A", "delete": "A"},
    "billing.openingbalance": {"view": "AR", "add": "A"},
    "billing.openitem": {"view": "AR"},
    "billing.parked": {"view": "AR"},
    "billing.payment": {"view": "AR", "add": "A"},
    "billing.paymentallocation": {"view": "AR"},
    "billing.reading": {"view": "AR", "add": "A"},
    "billing.reminder": {"view": "AR", "add": "A"},
    "billing.revenueaccount": {"view": "AR", "add": "A", "change": "A", "delete": "A"},
    "billing.revenuecap": {"view": "TFAR", "add": "T", "change": "T", "delete": "T"},
    "billing.account": {"fix": "T"},
    "billing.levypayment": {"view": "AR", "add": "A", "change": "A", "delete": "A"},
    "billing.run": {"view": "AR", "add": "A"},
    "billing.serviceorder": {"view": "AR", "add": "A", "change": "A", "delete": "A"},
    "billing.supplier": {"view": "AR", "add": "A", "change": "A", "delete": "A"},
    "billing.supplyperiod": {"view": "AR", "add": "A", "change": "A", "delete": "A"},
    "billing.marketrules": {"view": "AR", "add": "A", "change": "A", "delete": "A"},
    "billing.case": {"view": "AR", "change": "A"},
    "billing.interchange": {"view": "AR"},
    "billing.transaction": {"view": "AR"},
    "billing.metduty": {"view": "TFAR", "add": "TA"},
    "billing.municipality": EDITED,
    "billing.networkfigures": {"view": "TFAR", "add": "T", "change": "T", "delete": "T", "release": "F"},
    "billing.networkinput": READ_AND_ADD | {"delete": "A"},
    "billing.erasure": {"view": "FAR", "add": "A", "release": "F"},
    "billing.customer": {"disclose": "A"},
    "billing.retentionrules": {"view": "FAR", "add": "F", "change": "F", "delete": "F"},
    "billing.upload": {"view": "TFAR"},
    "billing.yearend": {"view": "AR", "add": "A"},
    "tariffs.network": {"view": "TFAR", "add": ADMINISTRATORS, "change": ADMINISTRATORS, "delete": ADMINISTRATORS},
    "tariffs.pricesheet": {"view": "TFAR", "add": "T", "change": "T", "delete": "T", "release": "F", "simulate": "TFR"},
    "tariffs.vatrate": {"view": "TFAR", "add": ADMINISTRATORS, "change": ADMINISTRATORS, "delete": ADMINISTRATORS},
}
EXPECTED = {
    model.replace(".", f".{action}_"): initials
    for model, actions in HOLDERS.items()
    for action, initials in actions.items()
}


def names(permissions):
    return {f"{permission.content_type.app_label}.{permission.codename}" for permission in permissions}


def permissions_of(role):
    return names(Group.objects.get(name=role).permissions.all())


@pytest.mark.parametrize("initial", ROLES)
def test_a_role_has_these_permissions_and_no_other(initial):
    assert permissions_of(ROLES[initial]) == {name for name, initials in EXPECTED.items() if initial in initials}


def test_a_permission_that_no_role_has_is_meant_for_administrators():
    own = Permission.objects.filter(content_type__app_label__in=("backoffice", "tariffs", "billing"))
    in_no_role = names(own.filter(group=None))
    assert in_no_role == roles.ADMINISTRATORS_ONLY, "List each new permission in backoffice/access/roles.py."
    assert in_no_role == {name for name, initials in EXPECTED.items() if initials == ADMINISTRATORS}


@pytest.mark.parametrize("codename", ["write_off_invoice", "view_secret"])
def test_migrating_gives_a_new_permission_to_nobody(codename):
    invoices = Permission.objects.get(codename="view_invoice").content_type
    new = Permission.objects.create(codename=codename, name="Neu", content_type=invoices)
    roles.install()
    assert not new.group_set.exists()


def test_migrating_takes_back_what_was_added_to_a_role_by_hand():
    Group.objects.get(name="Abrechnung").permissions.add(Permission.objects.get(codename="release_pricesheet"))
    roles.install()
    assert "tariffs.release_pricesheet" not in permissions_of("Abrechnung")
