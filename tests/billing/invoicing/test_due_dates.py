"""When an invoice falls due, and the list of what is open."""

from datetime import date

import pytest

from backoffice.access.actors import COMMAND_LINE as CLERK
from backoffice.access.roles import BILLING_CLERK
from backoffice.admin.base import list_url
from billing.invoicing.cancelling import cancel
from billing.models import Dispatch, Invoice, OpenItem
from billing.receivables.payments import record_payment
from tariffs.models import Network
from tests.billing.receivables.test_payments import ISSUED, issue_drafts
from tests.support import FIRST, A, bill, command, consume, supply

pytestmark = pytest.mark.django_db


@pytest.fixture(autouse=True)
def measured(db, settings, tmp_path):
    settings.OUTBOX = tmp_path
    supply()
    consume("01.01.2022;31.12.2022;35.000")


# From Monday 2 January 2023, without the holiday of the 6th, the tenth working day is the 17th.
@pytest.mark.parametrize(("margin", "day"), [(0, 17), (2, 19), (4, 23)])
def test_a_claim_has_a_margin_for_dispatch(margin, day):
    Network.objects.update(dispatch_margin_days=margin)
    assert issue_drafts().due_date == OpenItem.objects.get().due_date == date(2023, 1, day)


def test_a_credit_is_due_in_ten_working_days_and_is_listed_as_negative():
    invoice = issue_drafts()
    record_payment(CLERK, invoice, 70000, ISSUED)
    expected = {"number": invoice.number, "network": "hilden", "supplier": FIRST, "market_location": A}
    assert command("open_items", "--json") == [expected | {"open": "21.41", "due": "2023-01-19"}]
    [cancellation] = cancel(CLERK, invoice, "Falsch", ISSUED)
    assert cancellation.due_date == date(2023, 1, 17)
    assert command("open_items", "--network=hilden", "--json") == [expected | {"open": "-700.00", "due": "2023-01-17"}]
    assert command("open_items", "--network=musterstadt", "--json") == []
    assert "700,00" in command("open_items").splitlines()[-1]


def test_dispatch_warns_of_an_invoice_that_has_used_up_its_margin():
    invoice = issue_drafts()
    count, warning = command("send_invoices").splitlines()
    assert count == "Versandte Rechnungen: 1."
    assert warning.startswith(f"Warnung: Die Rechnung {invoice} ging zu spät hinaus")


def test_the_dispatch_page_warns_too(admin_client):
    issue_drafts()
    page = admin_client.post(list_url(Dispatch, "send_all"), follow=True).text
    assert "Versandte Rechnungen: 1" in page
    assert "ging zu spät hinaus" in page


def test_an_invoice_sent_on_its_day_needs_no_warning_even_without_a_margin():
    Network.objects.update(dispatch_margin_days=0)
    bill()
    assert command("send_invoices") == "Versandte Rechnungen: 1.\n"
    assert Invoice.objects.get().dispatches.get().state == "sent"


@pytest.mark.parametrize(("network", "listed"), [("hilden", ["721.41"]), ("musterstadt", [])])
def test_the_api_lists_the_open_items_of_the_tokens_networks(staff, client, network, listed):
    issue_drafts()
    token = command("create_token", staff(BILLING_CLERK, networks=[network]).username).strip()
    page = client.get("/api/v1/open-items", headers={"Authorization": f"Bearer {token}"}).json()
    assert [item["open"] for item in page["items"]] == listed
    assert client.get("/api/v1/open-items").status_code == 401
