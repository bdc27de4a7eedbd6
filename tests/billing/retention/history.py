"""A network with twelve years behind it. A has a new household each year, B is a business, and C is measured hourly."""

import re
from datetime import date

import time_machine
from django.conf import settings
from django.utils import timezone

from backoffice import jobs
from backoffice.access.actors import COMMAND_LINE
from backoffice.values.money import euros
from backoffice.values.periods import Period
from billing.banking.matching import import_statement
from billing.books.reconciliation import close_month
from billing.demo import incoming
from billing.invoicing.cancelling import cancel
from billing.invoicing.rendering import invoice_pdf
from billing.market.dispatch import dispatch_job
from billing.market.inbox import read_inbox
from billing.models import Invoice, MeterPoint, OpenItem, Transaction
from billing.receivables.payments import settle
from tariffs.models import Network
from tests.billing.gas import PROFILED, prices, temperatures
from tests.support import FIRST, RLM, SECOND, A, B, C, bill, command, consume, load, release, sheet_document, supply

NOW = timezone.localdate().year
YEARS = range(NOW - 13, NOW - 1)


def name_in(year):
    return f"Quaxberg{year}z"


def _set_up():
    first = f"01.01.{YEARS[0]}"
    release(sheet_document("hilden-2022", valid_from=f"{YEARS[0]}-01-01", valid_to="2021-12-31"))
    release(sheet_document("hilden-2022", valid_from="2023-01-01", valid_to=None))
    temperatures(date(YEARS[0], 1, 1), 366 * len(YEARS))
    prices(*(f"12.{year};4" for year in YEARS))
    supply(location=B, Von=first, Kunde="Bäckerei Brot", Unternehmen="ja", **PROFILED)
    supply(location=C, Von=first, Kunde="Ziegelei", **RLM, **{"Prognose kWh": "2400000"})


def _move_in(year):
    named = {"Von": f"01.01.{year}", "Bis": f"31.12.{year}" * (year != YEARS[-1]), "Kunde": name_in(year)}
    named |= {"Lieferant": (FIRST, SECOND)[year % 2], "Neuer Kunde": "ja", "Prognose kWh": str(9000 + year)}
    supply(named | {"Abschlag ab": f"01.11.{year}" * (year == YEARS[0])}, Gemeinde="Hilden", **PROFILED)
    MeterPoint.objects.get(market_location=A).services.create(
        code="special_reading",
        supplier=None,
        withdrawn_on=date(year, 2, 1),
        instructions=f"Bei {name_in(year)} klingeln",
    )


def _read(year):
    days = [(year - 1, 0)] * (year == YEARS[0]) + [(year, 1000 * (year - YEARS[0] + 1))]
    load(
        "readings",
        "Marktlokation;Datum;Zählerstand;Brennwert;Zustandszahl",
        *(f"{A};31.12.{y};{n};11;0,95" for y, n in days),
    )
    consume(f"01.01.{year};31.12.{year};19.000", location=B)
    consume(*(f"{each.start};{each.last_day};200000;900" for each in Period.year(year).by_month()), location=C)


def _pay(network, year, balance):
    """Claims by bank, in a statement that names the customer."""
    items = OpenItem.objects.filter(amount__gt=0).select_related("invoice")
    receipts = [(item.amount, f"{item.invoice} {name_in(year)}") for item in items]
    closing = balance + sum(cents for cents, _ in receipts)
    balances = iter((balance, closing))
    text = incoming.statement(network, receipts, timezone.localdate()).decode().replace("BEISPIEL", f"R{year}-")
    text = re.sub(r'(?<=</Tp><Amt Ccy="EUR">)[\d.]+', lambda _: str(euros(next(balances))), text)
    import_statement(COMMAND_LINE, "auszug.xml", text.encode())
    settle(COMMAND_LINE, OpenItem.objects.all(), timezone.localdate())
    return closing


def _get_a_message(network, year):
    content = incoming.start_of_supply(network, FIRST, A, date(year, 3, 1), date(year, 2, 1))
    settings.INBOX.mkdir(parents=True, exist_ok=True)
    (settings.INBOX / f"{year}.txt").write_bytes(content.replace(b"Beispielkunde 21", name_in(year).encode()))
    read_inbox(settling_seconds=-(10**10))
    Transaction.objects.filter(state="waiting").update(state="dismissed")


def build_history():
    network = Network.named("hilden")
    balance = 0
    with time_machine.travel(date(YEARS[0], 1, 2)) as clock:
        _set_up()
        for year in YEARS:
            clock.move_to(date(year, 6, 1))
            _move_in(year)
            _get_a_message(network, year)
            if year == YEARS[0]:
                clock.move_to(date(year, 12, 20))
                bill(until=f"{year}-12-20", even_held=True)
                settle(COMMAND_LINE, OpenItem.objects.all(), timezone.localdate())
            clock.move_to(date(year + 1, 4, 10))
            _read(year)
            bill(until=f"{year}-12-31", even_held=True)
            if year == YEARS[1]:
                cancel(COMMAND_LINE, Invoice.objects.filter(meter_point__market_location=A).latest("pk"), name_in(year))
                bill(until=f"{year}-12-31", even_held=True)
            command("settle", "--network", "hilden", "--until", f"{year}-12-31", "--issue", "--no-keep-held")
            jobs.launch(dispatch_job(COMMAND_LINE, network.invoices.all()), in_background=False)
            balance = _pay(network, year, balance)
    invoice_pdf(Invoice.objects.filter(meter_point__market_location=A, kind="regular").earliest("pk"))
    close_month(COMMAND_LINE, network, Period.month_of(date(NOW - 2, 12, 1)))
