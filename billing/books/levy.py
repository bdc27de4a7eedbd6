"""Each municipality's concession levy for a calendar year, less what it has been paid."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from backoffice.errors import UserError, quoted
from backoffice.grid import Cell, Grid
from backoffice.jobs import Progress, no_progress
from backoffice.values.money import divide, euros, german, german_euros, percent_of, product, trimmed
from backoffice.values.periods import german_date
from billing.models import Invoice, LevyPayment
from billing.revenue.accruing import ESTIMATED, Accrued, accrue, gaps_of, is_meant, unaccounted_months, unknown_grid
from billing.revenue.presenting import Report
from tariffs.models import Network, VatRate
from tariffs.pricing.charges import Charge
from tariffs.pricing.lines import KWH, ZERO
from tariffs.pricing.terms import LEVY_CUSTOMERS

LEVY_INTRO = (
    "Die Konzessionsabgabe für die Gastage des Jahres: abgerechnet, nach Stornos, und für offene Tage geschätzt wie "
    "in der Abgrenzung."
)
NO_MUNICIPALITY = "ohne Gemeindeangabe"
RHYTHMS = {4: "vierteljährlich", 12: "monatlich", 2: "halbjährlich", 1: "jährlich"}  # By payments a year.
_HEADS = ("Kundengruppe", "kWh", "ct/kWh", "Abgerechnet €", "Abgegrenzt €", "Betrag €")
_TAKEN_OVER = {"slp": "SLP, im Vorsystem berechnet", "rlm": "RLM, im Vorsystem berechnet und hier angerechnet"}


class _Rate(NamedTuple):
    customers: str
    price: Decimal | None  # None for what the old system had billed.


@dataclass
class Town:
    kwh: dict[_Rate, Decimal] = field(default_factory=lambda: defaultdict(Decimal))
    billed: Counter[_Rate] = field(default_factory=Counter)
    estimated: Counter[_Rate] = field(default_factory=Counter)
    discount: int = 0
    payments: list[LevyPayment] = field(default_factory=list)
    vat_percent: Decimal = ZERO  # That the municipality owes on its levy.
    account: int | None = None

    @property
    def levy(self) -> int:
        return self.billed.total() + self.estimated.total()

    @property
    def vat(self) -> int:
        return percent_of(self.levy, self.vat_percent)

    @property
    def left(self) -> int:
        return self.levy + self.vat - sum(payment.amount for payment in self.payments)

    def owed_net_on(self, day: date) -> int:
        paid = sum(payment.amount for payment in self.payments if payment.day <= day)
        return self.levy - product(paid, 100 / (100 + Fraction(self.vat_percent)))


def towns_of(network: Network, accrued: Accrued) -> dict[str, Town]:
    towns: dict[str, Town] = defaultdict(Town)
    spellings: dict[str, str] = {}

    def town_of(name: str) -> Town:
        return towns[spellings.setdefault(name.casefold(), name)]

    for item, amounts in accrued.items.items():
        if amounts.discount:
            town_of(item.municipality).discount += amounts.discount
        if item.charge == Charge.CONCESSION:
            town = town_of(item.municipality)
            customers = LEVY_CUSTOMERS.get(item.part) or _TAKEN_OVER[item.profile]
            rate = _Rate(customers, item.price if item.unit == KWH else None)
            town.kwh[rate] += amounts.kwh
            (town.estimated if item.stage == ESTIMATED else town.billed)[rate] += amounts.cents
    for payment in network.levy_payments.filter(year=accrued.period.start.year).order_by("day", "pk"):
        town_of(payment.municipality).payments.append(payment)
    for own in network.municipalities.all():
        if own.name.casefold() in spellings:
            town = town_of(own.name)
            town.account = own.account
            if own.vat_from and own.vat_from <= accrued.period.start.year:
                town.vat_percent = VatRate.rates().on(accrued.period.last_day)
    return dict(sorted(towns.items()))


def _levy_grid(name: str, town: Town) -> Grid:
    def row(label: str, kwh: Decimal, price: Decimal | None, billed: int, estimated: int) -> list[Cell]:
        return [label, trimmed(kwh), price, euros(billed), euros(estimated), euros(billed + estimated)]

    rows = [
        row(rate.customers, kwh, rate.price, town.billed[rate], town.estimated[rate])
        for rate, kwh in town.kwh.items()
        if kwh or town.billed[rate] or town.estimated[rate]
    ]
    total = row("Summe", sum(town.kwh.values(), ZERO), None, town.billed.total(), town.estimated.total())
    note = f"Gewährter Kommunalrabatt: {german_euros(town.discount)}." if town.discount else ""
    return Grid(name, _HEADS, sorted(rows, key=str), total, note)


def _settlement_grid(name: str, town: Town, year: int, payments_a_year: int) -> Grid:
    rows: list[list[Cell]] = [[f"Konzessionsabgabe {year}", euros(town.levy)]]
    if town.vat_percent:
        rows.append([f"Umsatzsteuer {german(town.vat_percent)} %", euros(town.vat)])
    for payment in town.payments:
        label = f"Gezahlt am {german_date(payment.day)}" + (f": {payment.remark}" if payment.remark else "")
        rows.append([label, euros(-payment.amount)])
    instalment = 100 * divide(max(town.levy + town.vat, 0), 100 * payments_a_year)
    note = f"Vorschlag für die Abschläge {year + 1}: {RHYTHMS[payments_a_year]} {german_euros(instalment)}."
    total = ["Noch zu zahlen" if town.left >= 0 else "Zu viel gezahlt", euros(abs(town.left))]
    return Grid(f"{name}: Abrechnung", ("", "€"), rows, total, note)


def levy_report(
    network: Network,
    year: int,
    municipality: str | None = None,
    payments_a_year: int = 4,
    even_incomplete: bool = False,
    progress: Progress = no_progress,
) -> Report:
    accrued = accrue(network, date(year, 12, 31), progress)
    if not even_incomplete and (missing := unaccounted_months(accrued, municipality)):
        raise UserError(*missing, "Die Abgabe fiele sonst zu niedrig aus. Oder wählen Sie „Auch unvollständig“.")
    return levy_report_from(network, accrued, municipality, payments_a_year)


def levy_report_from(
    network: Network, accrued: Accrued, municipality: str | None = None, payments_a_year: int = 4
) -> Report:
    year = accrued.period.start.year
    towns = {name: town for name, town in towns_of(network, accrued).items() if is_meant(name, municipality)}
    grids = []
    for name, town in towns.items():
        title = name or f"Netzgebiet {NO_MUNICIPALITY}"
        grids += [_levy_grid(title, town), _settlement_grid(title, town, year, payments_a_year)]
    if not towns:
        place = f" in {municipality}" if municipality else ""
        grids = [Grid("", _HEADS, [], note=f"Für {year} ist{place} keine Konzessionsabgabe abgerechnet.")]
    # One municipality's statement names no meter points of another.
    if accrued.unknown and municipality is None:
        grids.append(unknown_grid(accrued.unknown))
    title = f"Konzessionsabgabe Gas {year}"
    return Report(
        network,
        title,
        f"konzessionsabgabe-{network.code}-{year}",
        LEVY_INTRO,
        grids,
        warnings=gaps_of(accrued, municipality),
    )


def municipality_named(network: Network, typed: str) -> str:
    """As the meter points or their invoices spell it."""
    of_points = network.meter_points.order_by().values_list("municipality", flat=True).distinct()
    of_invoices = Invoice.objects.filter(network=network).order_by().values_list("municipality", flat=True).distinct()
    wanted = " ".join(typed.split()).casefold()
    for names in (of_points, of_invoices):
        for name in names:
            if name.casefold() == wanted:
                return name
    known = ", ".join(sorted(name or "leer" for name in of_points)) or "keine"
    raise UserError(f"Die Gemeinde {quoted(typed)} steht an keiner Marktlokation des Netzes. Möglich: {known}.")
