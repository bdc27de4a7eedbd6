"""However a VAT rate changes, the invoices that it affects are flagged."""

from datetime import date

import pytest

from backoffice.admin.base import list_url, url_of
from billing.models import Correction, Invoice
from tariffs.models import VatRate
from tests.support import bill, consume, supply


@pytest.fixture
def reduced(db):
    """A rate of 7 % from October 2022, with which that year is billed."""
    rate = VatRate.objects.create(valid_from=date(2022, 10, 1), percent=7)
    supply()
    consume("01.01.2022;31.12.2022;35.000")
    bill()
    assert Invoice.objects.get().vat_percent == 7
    return rate


@pytest.mark.parametrize(
    ("page", "data", "flagged"),
    [
        ("change", {"valid_from": "01.10.2022", "percent": "5"}, 1),
        ("change", {"valid_from": "01.10.2023", "percent": "7"}, 1),
        ("change", {"valid_from": "01.09.2022", "percent": "7"}, 0),
        ("delete", {"post": "yes"}, 1),
    ],
)
def test_a_changed_moved_or_deleted_rate_flags_what_it_changes(reduced, admin_client, page, data, flagged):
    answer = admin_client.post(url_of(reduced, page), data, follow=True)
    assert answer.redirect_chain
    assert Correction.objects.count() == answer.text.count("Zu den Korrekturen") == flagged


def test_entering_the_rate_again_takes_the_flag_away(reduced, admin_client):
    admin_client.post(url_of(reduced, "delete"), {"post": "yes"})
    assert Correction.objects.get().cause == "Umsatzsteuer ab 01.10.2022 gelöscht"
    admin_client.post(list_url(VatRate, "add"), {"valid_from": "01.10.2022", "percent": "7"})
    assert not Correction.objects.exists()
