"""Two meter points are allocated 50 kWh a day in January 2022, which is 1,550 kWh each, at 3.5123 ct."""

import pytest
from django.conf import settings
from django.core.management import CommandError
from django.utils import timezone

from backoffice.access.actors import COMMAND_LINE
from backoffice.admin.base import list_url, url_of
from billing.books.journal import bookings
from billing.books.settlement_totals import manager_grid
from billing.invoicing.cancelling import cancel
from billing.invoicing.corrections import rebill
from billing.invoicing.issuing import issue
from billing.invoicing.rendering import invoice_pdf
from billing.models import Bookkeeping, ClosedMonth, FreeOrder, Invoice, MeterPoint, OpenItem, Supplier
from billing.receivables.open_items import open_items_json
from billing.verifying.verification import faults
from tariffs.models import Network
from tests.backoffice.pages import open_form, said
from tests.billing.gas import PROFILED, prices, temperatures
from tests.billing.market.checking import findings, messages_of
from tests.billing.market.test_sending import named
from tests.support import FIRST, A, B, bill, command, consume, load, mark_sent, pdf_text, supply

MANAGER = "9800505300009"


@pytest.fixture(autouse=True)
def settled(db):
    heads = "Codenummer;Name;Straße;PLZ;Ort;USt-IdNr;E-Mail;Marktgebietsverantwortlicher;Wiederverkäufer"
    load("suppliers", heads, f"{MANAGER};Marktgebiet GmbH;Weg 2;40880;Ratingen;DE136695976;mmm@mgv.example;ja;ja")
    Network.objects.filter(code="hilden").update(network_account="THE0NKH700000000", email="netz@example.org")
    temperatures(days=31)
    prices("01.2022;3,5123")
    for location, kwh in ((A, 1000), (B, 1700)):
        supply(location=location, Bis="31.01.2022", **PROFILED)
        consume(f"01.01.2022;31.01.2022;{kwh}", location=location)
    bill()
    command("settle", "--network=hilden", "--until=2022-12-31", "--issue")
    mark_sent(Invoice.objects.all())


def settle(month="2022-01"):
    return command("settle_market_area", "--network=hilden", f"--month={month}", "--issue", "--json")


def managers_mail():
    """Reports first. The validator does not know SSQNOT."""
    command("send_invoices")
    messages = []
    for path in sorted(settings.OUTBOX.glob(f"*_{MANAGER}_*"), reverse=True):
        content = path.read_bytes()
        assert path.name.startswith("SSQNOT") or not findings(content), content
        messages += messages_of(content)
        path.unlink()
    return messages


def test_a_months_net_is_reported_and_billed_once():
    assert settle() == {"invoices": 1, "issued": 1, "parked": [], "refused": [], "held": []}
    assert settle()["issued"] == 0
    report, invoice = managers_mail()
    assert named(report, "DTM+Z01", "RFF", "QTY", "NAD+ZSH") == [
        "DTM+Z01:202201010500202202010500:719",
        "RFF+Z13:70095",
        "QTY+ZY0:400:KWH",  # 550 too many, and 150 too few.
        "NAD+ZSH+THE0NKH700000000::332",
    ]
    cited = f"RFF+ACE:{named(report, 'BGM')[0].split('+')[2]}"
    assert {"RFF+Z13:31007", cited, "QTY+47:400:KWH", "MOA+77:14.05", "FTX+REG++RCH"} <= set(invoice)
    assert not named(invoice, "LOC", "NAD+DP")
    text = pdf_text(invoice_pdf(Invoice.objects.get(meter_point=None)))
    assert "THE0NKH700000000" in text
    assert "Marktlokation" not in text
    assert faults() == []


def test_a_correction_goes_as_a_difference_and_both_sides_reconcile():
    settle()
    managers_mail()
    consume("01.01.2022;31.01.2022;1100")
    rebill(COMMAND_LINE, [MeterPoint.objects.get(market_location=A).pk], keep_held=False)
    settle()
    report, credit = managers_mail()
    assert "QTY+ZY2:100:KWH" in report
    assert {"RFF+Z13:31008", "QTY+47:100:KWH", "MOA+77:4.18"} <= set(credit)  # 3.51 € and 19 %.
    # The suppliers: 5.27 € − 15.81 €. The manager: 3.51 € − 14.05 €.
    [row] = manager_grid(Network.named("hilden"), 2022).rows
    assert list(map(str, row[1:])) == ["-300", "-300", "-300", "0", "-10.54", "-10.54", "0.00"]
    books = Bookkeeping.of(Network.named("hilden"))
    booked = {each.account: each.amount for each in bookings(Invoice.objects.filter(meter_point=None), books)}
    assert (booked[8337], booked[3200]) == (1405, -351)


def test_a_cancelled_invoice_is_billed_again_and_not_reported_again():
    settle()
    report, _ = managers_mail()
    cancel(COMMAND_LINE, Invoice.objects.get(meter_point=None), "Falsche Anschrift")
    settle()
    cancellation, invoice = managers_mail()
    assert "RFF+Z13:31004" in cancellation
    assert f"RFF+ACE:{named(report, 'BGM')[0].split('+')[2]}" in invoice


def test_a_month_of_zero_is_reported_and_one_that_is_not_due_is_not():
    assert settle("2022-02")["issued"] == settle("2022-02")["issued"] == 0
    assert [named(each, "QTY") for each in managers_mail()] == [["QTY+ZY0:0:KWH"]]
    assert "erst ab" in settle(f"{timezone.localdate():%Y-%m}")["parked"][0]["reason"]
    assert not managers_mail()


def test_a_draft_that_is_outdated_is_refused(admin_client):
    form = open_form(admin_client, list_url(ClosedMonth, "market_area"))
    form.send(network=Network.named("hilden").pk, month="1", year="2022")
    draft = Invoice.objects.drafts().get()
    cancel(COMMAND_LINE, Invoice.objects.get(kind="shortfall"), "Falsch")
    assert "seit diesem Entwurf geändert" in said(admin_client.get(url_of(draft)))
    assert issue(COMMAND_LINE, draft.network, [draft.pk]).numbers == []


def test_what_is_missing_is_named():
    Network.objects.update(network_account="")
    with pytest.raises(CommandError, match="Netzkonto"):
        settle()


def test_a_free_invoice_needs_no_meter_point(admin_client):
    typed = {
        "network": Network.named("hilden").pk,
        "supplier": Supplier.objects.get(code=FIRST).pk,
        "day": "01.03.2022",
    }
    lines = {"lines-0-label": "Planauskunft", "lines-0-price": "100"}
    open_form(admin_client, list_url(FreeOrder, "add")).send(**typed, **lines, subject="Auskunft")
    draft = Invoice.objects.drafts().get()
    [number] = issue(COMMAND_LINE, draft.network, [draft.pk]).numbers
    assert (number, "", "119.00") in [
        (each["number"], each["market_location"], each["open"]) for each in open_items_json(OpenItem.objects.all())
    ]
    cancel(COMMAND_LINE, draft, "Irrtum")
    assert faults() == []
