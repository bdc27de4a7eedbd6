"""An invoice of every kind, with the figures and names that formats find hard."""

from datetime import date
from itertools import product

from django.utils import timezone

from backoffice.access.actors import COMMAND_LINE
from billing.invoicing.free_invoices import draft_free_invoices
from billing.invoicing.issuing import issue
from billing.models import FeedIn, Invoice, MeterPoint, OpenItem, ServiceOrder, Supplier
from billing.receivables.payments import settle
from tariffs.models import Network
from tests.benchmarks import generator
from tests.billing.gas import PROFILED, prices, temperatures
from tests.support import RLM, SECOND, B, C, bill, command, consume, hourly, load, supply

ODD_NAME = "Süd+West: O'Gas? & <Söhne> AG"


ALPEN, HELVETIA = "9800000000047", "9800000000054"


def issue_foreign_specimens():
    """An Austrian and a Swiss supplier, each with a paid instalment of 100 € and Hilden's 35,000 kWh."""
    load(
        "suppliers",
        "Codenummer;Name;Straße;PLZ;Ort;USt-IdNr;E-Mail",
        f"{ALPEN};Alpen Gas GmbH;Ring 1;1010;Wien;ATU13585627;rechnung@alpen.example",
        f"{HELVETIA};Helvetia Gas AG;Quai 2;8001;Zürich;CHE-107.787.577 MWST;rechnung@helvetia.example",
    )
    suppliers = {"reverse charge": (ALPEN, "50000000055"), "not taxable": (HELVETIA, "50000000063")}
    for code, location in suppliers.values():
        supply(location=location, Lieferant=code, **{"Abschlag ab": "01.12.2022", "Abschlagsbetrag": "100"})
    bill(until="2022-12-31", even_held=True)
    foreign = Invoice.objects.filter(supplier__code__in=(ALPEN, HELVETIA))
    settle(COMMAND_LINE, OpenItem.objects.filter(invoice__in=foreign), timezone.localdate())
    for _, location in suppliers.values():
        consume("01.01.2022;31.12.2022;35.000", location=location)
    bill(until="2022-12-31", even_held=True)
    specimens = {}
    for name, (code, _) in suppliers.items():
        invoice = foreign.get(supplier__code=code, kind="regular")
        command("cancel_invoice", invoice.number, "--reason", "Probe")
        specimens[name] = invoice
        specimens[f"{name}, instalment"] = foreign.get(supplier__code=code, kind="instalment")
        specimens[f"{name}, cancellation"] = foreign.get(cancels=invoice)
    return specimens


def issue_specimens():
    Supplier.objects.filter(code=SECOND).update(name=ODD_NAME, channel="email")
    supply(Lieferant=SECOND, **{"Kommunalrabatt %": "10", "Abschlag ab": "01.01.2022", "Prognose kWh": "35.000"})
    bill(until="2022-02-28", even_held=True)
    settle(COMMAND_LINE, OpenItem.objects.filter(invoice__first_day=date(2022, 1, 1)), timezone.localdate())
    consume("01.01.2022;15.03.2022;9.000")
    bill(until="2022-03-15", even_held=True)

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
        bill(network, even_held=True)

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


def issue_gas_specimens():
    """Settlements in both directions, with and without reverse charge; a biogas credit; a free credit note."""
    temperatures()
    prices("12.2022;3,5123")
    specimens = {}
    for index, (is_reseller, kwh) in enumerate(product((False, True), ("19.000", "17.500"))):
        Supplier.objects.update(is_reseller=is_reseller)
        Network.objects.update(is_reseller=is_reseller)
        supply(location=generator.location(index), **PROFILED)
        consume(f"01.01.2022;31.12.2022;{kwh}", location=generator.location(index))
        bill(until="2022-12-31")
        command("settle", "--network", "hilden", "--until", "2022-12-31", "--issue")
        invoice = Invoice.objects.latest("pk")
        specimens[f"{invoice.kind}{' of resellers' * is_reseller}"] = invoice
    command("cancel_invoice", invoice.number, "--reason", "Probe")
    specimens["surplus, cancellation"] = invoice.cancellation
    point, day = invoice.meter_point, date(2022, 1, 1)
    FeedIn.objects.create(meter_point=point, supplier=invoice.supplier, connected_on=day).months.create(
        month=day, kwh=777
    )
    bill(until="2022-12-31", even_held=True)
    specimens["biogas"] = Invoice.objects.get(kind="biogas")
    point.free_orders.create(supplier=invoice.supplier, day=day, subject=ODD_NAME).lines.create(
        label="Kulanz", price=-9
    )
    draft_free_invoices(point.free_orders.last())
    issue(COMMAND_LINE, point.network, [Invoice.objects.get(kind="free").pk])
    return specimens | {"free": Invoice.objects.get(kind="free")}
