"""Biogas credits and free invoices."""

from datetime import date

import pytest

from backoffice.access.actors import COMMAND_LINE as CLERK
from backoffice.admin.base import url_of
from billing.invoicing.cancelling import cancel
from billing.invoicing.corrections import rebill
from billing.invoicing.issuing import issue
from billing.models import Correction, FeedIn, FreeOrder, Invoice, Supplier
from billing.verifying.verification import faults
from tariffs.models import Network
from tests.backoffice.pages import open_form, said
from tests.support import FIRST, SECOND, A, bill, supply

pytestmark = pytest.mark.django_db


def feed(client, connected_on="15.02.2012", month="01.01.2022"):
    typed = {"network": Network.named("hilden").pk, "location": A, "supplier": Supplier.objects.get(code=FIRST).pk}
    typed |= {"connected_on": connected_on, "months-0-month": month, "months-0-kwh": "100.000"}
    return open_form(client, "/admin/billing/feedin/add/").send(**typed)


def payables():
    return list(Invoice.objects.standing().values_list("kind", "payable"))


def test_a_month_of_biogas_is_credited_once_and_corrected(admin_client):
    feed(admin_client)
    bill()
    bill()
    assert payables() == [("biogas", -83300)]  # 100,000 × 0.7 ct × 1.19
    open_form(admin_client, url_of(FeedIn.objects.get())).send(**{"months-0-kwh": "50.000"})
    rebill(CLERK, [Correction.objects.get().invoice.meter_point_id])
    assert payables() == [("biogas", -41650)] and faults() == []


def test_after_ten_years_nothing_is_credited(admin_client):
    assert "Vergütet wird nur" in said(feed(admin_client, month="01.03.2022"))


def type_free(client, price):
    typed = {
        "meter_point": A,
        "supplier": Supplier.objects.get(code=FIRST).pk,
        "day": "01.06.2022",
        "subject": "Bagger",
    }
    typed |= {"lines-0-label": "Arbeit", "lines-0-quantity": "2,5", "lines-0-price": price}
    typed |= {"lines-1-label": "Gebühr", "lines-1-price": "5", "lines-1-is_vat_free": "on"}
    return open_form(client, "/admin/billing/freeorder/add/").send(**typed)


@pytest.mark.parametrize(("price", "payable"), [("40", 12400), ("-40", -11400)])  # ± 100 × 1.19 + 5
def test_a_free_invoice_is_issued_once(admin_client, price, payable):
    supply()
    type_free(admin_client, price)
    issue(CLERK, Network.named("hilden"), [Invoice.objects.get().pk])
    bill()
    assert payables() == [("free", payable)]
    assert admin_client.post(url_of(FreeOrder.objects.get()), {}).status_code == 403
    cancel(CLERK, Invoice.objects.get(), "Irrtum")
    bill()
    assert payables() == [] == faults()


def test_the_draft_follows_its_lines(admin_client):
    supply()
    type_free(admin_client, "40")
    order = FreeOrder.objects.get()
    open_form(admin_client, url_of(order)).send(**{"lines-0-price": "80", "day": "02.06.2022"})
    assert Invoice.objects.values_list("payable", "last_day").get() == (24300, date(2022, 6, 2))
    admin_client.post(f"/admin/billing/freeorder/{order.pk}/delete/", {"post": "yes"})
    assert not Invoice.objects.exists()


def test_an_outdated_free_draft_names_the_step_that_renews_it(admin_client):
    supply()
    type_free(admin_client, "40")
    Supplier.objects.filter(code=FIRST).update(name="Neuer Name GmbH")
    draft = Invoice.objects.get()
    [refusal] = issue(CLERK, draft.network, [draft.pk]).refusals
    for text in (refusal, said(admin_client.get(url_of(draft)))):
        assert "unter „Freie Rechnungen“ öffnen und speichern" in text
    open_form(admin_client, url_of(FreeOrder.objects.get())).send()
    assert issue(CLERK, draft.network, [Invoice.objects.get().pk]).numbers


def test_a_new_feeder_does_not_get_past_months(admin_client):
    feed(admin_client)
    bill()
    open_form(admin_client, url_of(FeedIn.objects.get())).send(supplier=Supplier.objects.get(code=SECOND).pk)
    assert FeedIn.objects.get().supplier.code == SECOND and not Correction.objects.exists()
