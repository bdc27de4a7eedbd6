"""An invoice of every kind, with the figures and names that formats find hard."""

from datetime import date

from django.utils import timezone

from backoffice.actors import COMMAND_LINE
from billing.models import Invoice, MeterPoint, OpenItem, ServiceOrder, Supplier
from billing.operations.payments import settle
from tests.support import RLM, SECOND, B, C, bill, command, consume, hourly, load, supply

ODD_NAME = "Süd+West: O'Gas? & <Söhne> AG"


def issue_specimens():
    Supplier.objects.filter(code=SECOND).update(name=ODD_NAME, channel="email")
    supply(Lieferant=SECOND, **{"Kommunalrabatt %": "10", "Abschlag ab": "01.01.2022", "Prognose kWh": "35.000"})
    bill(until="2022-02-28")
    settle(COMMAND_LINE, OpenItem.objects.filter(invoice__first_day=date(2022, 1, 1)), timezone.localdate())
    consume("01.01.2022;15.03.2022;9.000")
    bill(until="2022-03-15")

    # The new forecast lowers the price of January's gas and ends the levy, so February is negative.
    months = (
        {"Von": "01.01.2024", "Bis": "31.01.2024", "Prognose kWh": "4.999.000"},
        {"Von": "01.02.2024", "Prognose kWh": "500.000.000"},
    )
    supply(*months, location=B, network="beispielheim", **RLM)
    load(
        "load-profiles",
        *hourly("2024-01-01", "2024-02-01", 6700, B),
        *hourly("2024-02-01", "2024-03-01", "30,5", B)[1:],
    )
    supply(location="50000000047", network="duesseldorf", Von="01.01.2012")
    consume("01.01.2012;31.12.2012;850", location="50000000047")
    supply(location=C, network="musterstadt", Konzessionsgruppe="keine", Zusatzgeräte="Mengenumwerter")
    consume("01.01.2022;31.12.2022;5.000", location=C)
    ServiceOrder.objects.create(
        meter_point=MeterPoint.objects.get(market_location=C),
        day=date(2022, 7, 1),
        code="disconnection",
        order_reference="A-1",
    )
    for network in ("beispielheim", "duesseldorf", "musterstadt"):
        bill(network)

    regular = Invoice.objects.filter(kind="regular")
    discounted = regular.get(discount__gt=0)
    command("cancel_invoice", discounted.number, "--reason", ODD_NAME)
    return {
        "discount and instalment": discounted,
        "instalment": Invoice.objects.filter(kind="instalment").earliest("pk"),
        "sigmoid month": regular.get(first_day=date(2024, 1, 1)),
        "negative month": regular.get(first_day=date(2024, 2, 1), net__lt=0),
        "sockelbetrag": regular.get(first_day=date(2012, 1, 1)),
        "device": regular.get(network__code="musterstadt"),
        "disconnection": Invoice.objects.get(kind="service"),
        "cancellation": Invoice.objects.get(cancels=discounted),
    }
