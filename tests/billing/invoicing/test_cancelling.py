"""What a cancellation copies, and what goes with it."""

import pytest
from django.utils import timezone

from backoffice.access.actors import COMMAND_LINE
from backoffice.admin.base import list_url, url_of
from billing.invoicing.cancelling import cancel
from billing.models import Invoice, OpenItem
from billing.receivables.disputes import open_dispute
from billing.receivables.payments import settle
from tests.support import RLM, B, bill, consume, hourly, load, supply

pytestmark = pytest.mark.django_db


def test_a_cancellation_has_the_lines_of_its_invoice_with_the_other_sign():
    supply(**RLM, **{"Kommunalrabatt %": "10"})
    load("load-profiles", *hourly("2022-01-01", "2022-03-01", kwh="100,1250"))
    supply(location=B)
    consume("01.01.2022;28.02.2022;0", location=B)
    bill(until="2022-02-28", even_held=True)
    quantities = set()
    for invoice in Invoice.objects.order_by("-first_day"):
        [cancellation] = cancel(COMMAND_LINE, invoice, "Probe")
        assert repr(cancellation.lines()) == repr([line.negated() for line in invoice.lines()])
        quantities |= {line.quantity for line in invoice.lines()}
    assert min(quantities) < 0 < max(quantities) and 0 in quantities


def test_cancelling_an_rlm_month_names_what_goes_with_it(admin_client):
    supply(**RLM)
    consume("01.01.2022;31.01.2022;90.000;500", "01.02.2022;28.02.2022;90.000;500")
    bill(until="2022-02-28", even_held=True)
    january, february = Invoice.objects.order_by("first_day")
    settle(COMMAND_LINE, OpenItem.objects.filter(invoice=january), timezone.localdate())
    open_dispute(COMMAND_LINE, february, "Die Spitze ist zu hoch", timezone.localdate())
    for month in (january, february):
        asked = admin_client.get(url_of(month, "cancel")).text
        assert f"offene Reklamation zu {february}: Die Spitze ist zu hoch" in asked
    *_, of_january = cancel(COMMAND_LINE, january, "Probe")
    assert f"Storniert mit {of_january}" in admin_client.get(list_url(OpenItem)).text
