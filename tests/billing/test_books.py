"""The accounts for DATEV, and exports that say what they lack."""

import pytest

from backoffice.admin.base import list_url
from billing.models import Bookkeeping
from tariffs.models import Network

SKR_03 = {"revenue": 8200, "vat": 1776, "other_vat": 1775, "prepayments": 1710, "discount": 8700}
SKR_04 = {"revenue": 4200, "vat": 3806, "other_vat": 3805, "prepayments": 3250, "discount": 4700}


def save_books(client, chart, accounts, energy_account=None):
    data = {"network": Network.named("hilden").pk, "consultant": 4711, "client": 7, "chart": chart, **accounts}
    data |= {"account_length": 4, "debtor": 10000, "special_article": "9" * 13, "device_article": "9" * 13}
    for rows in ("revenue_accounts", "debtor_accounts"):
        data |= {f"{rows}-TOTAL_FORMS": 0, f"{rows}-INITIAL_FORMS": 0}
    if energy_account:
        data["revenue_accounts-TOTAL_FORMS"] = 1
        data |= {"revenue_accounts-0-charge": "energy", "revenue_accounts-0-account": energy_account}
    return client.post(list_url(Bookkeeping, "add"), data)


@pytest.mark.parametrize(
    ("chart", "accounts", "energy_account", "complaint"),
    [
        ("04", SKR_03, None, "8200 ist ein Konto des SKR 03. Bitte das Konto des SKR 04 angeben, etwa 4200."),
        ("04", SKR_04 | {"vat": 1776}, None, "1776 ist ein Konto des SKR 03"),
        ("04", SKR_04, 8201, "8201 ist ein Konto des SKR 03"),
        ("03", SKR_04, None, "3806 ist ein Konto des SKR 04"),
    ],
)
def test_a_chart_is_not_saved_with_the_others_accounts(admin_client, chart, accounts, energy_account, complaint):
    assert complaint in save_books(admin_client, chart, accounts, energy_account).text
    assert not Bookkeeping.objects.exists()


@pytest.mark.parametrize(("chart", "accounts", "energy_account"), [("03", SKR_03, 8201), ("04", SKR_04, 4201)])
def test_a_chart_is_saved_with_its_own(admin_client, chart, accounts, energy_account):
    save_books(admin_client, chart, accounts, energy_account)
    assert Bookkeeping.objects.get().revenue_accounts.get().account == energy_account
