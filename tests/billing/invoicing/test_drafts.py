"""Who is billed German VAT, and what a discarded draft leaves behind."""

import pytest

from backoffice.access.actors import COMMAND_LINE
from backoffice.admin.base import url_of
from backoffice.models import AuditEntry
from billing.invoicing.stored_drafts import discard_drafts
from billing.models import Correction, Invoice, Supplier
from tests.backoffice.pages import open_form
from tests.support import A, bill, consume, supply

pytestmark = pytest.mark.django_db


@pytest.mark.parametrize(
    ("country", "tax", "vat"),
    [("", None, 11518), ("DE", None, 11518), ("AT", "reverse_charge", 0), ("CH", "not_taxable", 0)],
)
def test_only_a_german_business_pays_german_vat(country, tax, vat):
    Supplier.objects.update(country=country)
    supply()
    consume("01.01.2022;31.12.2022;35.000")
    bill()
    invoice = Invoice.objects.get()
    # 606.23 € × 19 % = 115.1837 €.
    assert (invoice.net, invoice.vat, invoice.details.get("tax")) == (60623, vat, tax)
    supply(Ablesemonat="11")
    assert not Correction.objects.exists()


def test_a_discarded_draft_stands_in_the_meter_points_history():
    supply()
    consume("01.01.2022;31.12.2022;35.000")
    bill(issue=False)
    ids = list(Invoice.objects.values_list("pk", flat=True))
    assert [discard_drafts(COMMAND_LINE, ids) for _ in range(2)] == [1, 0]
    assert "721,41" in AuditEntry.objects.get(subject_key=A, action__contains="verworfen").action


def test_an_outdated_draft_says_so_and_is_not_offered_for_issuing(admin_client):
    supply()
    consume("01.01.2022;31.12.2022;35.000")
    bill(issue=False)
    draft = Invoice.objects.get()
    page = admin_client.get(url_of(draft)).text
    assert "seit diesem Entwurf geändert" not in page and url_of(draft, "issue") in page
    opened_before = open_form(admin_client, url_of(draft, "issue"))
    consume("01.01.2022;31.12.2022;3.500")
    page = admin_client.get(url_of(draft)).text
    assert "seit diesem Entwurf geändert" in page and url_of(draft, "issue") not in page
    assert "seit diesem Entwurf geändert" in admin_client.get(opened_before.send().url).text
    assert Invoice.objects.get().number is None
