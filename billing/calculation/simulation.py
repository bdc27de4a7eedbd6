"""A year's quantities at any sheet, by the invoice's own rates and lines."""

from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

from backoffice.errors import UserError
from backoffice.values.money import Exact, computed_quantity
from backoffice.values.periods import Period
from billing.calculation.account import Account, BadMasterData, Supply, Tariff, supplies_of
from billing.calculation.daily_capacity import daily_capacity_lines, peaks_by_month
from billing.calculation.estimates import completed, estimated_kwh, forecast_kwh, latest_peak
from billing.calculation.load import Load
from billing.calculation.slp import cut_span, weighting_for
from billing.calculation.volume import measured_spans
from billing.calculation.weights import yearly_quantity
from billing.calculation.year_to_date import YearToDate
from tariffs.pricing.charges import Charge
from tariffs.pricing.constructs.metering import MeteringFees
from tariffs.pricing.constructs.monthly_capacity import MonthPeak
from tariffs.pricing.fees import Meter
from tariffs.pricing.lines import ZERO, Line, apply_rates
from tariffs.pricing.sheet import Connection, Sheet
from tariffs.pricing.terms import CHARGES, NETWORK_CHARGES, Profile


class Case(NamedTuple):
    """All that base, energy and capacity depend on. Equal cases are priced once."""

    profile: str
    period: Period
    kwh: Decimal
    yearly_kwh: Exact
    peak: Decimal = ZERO
    metering_point: str = ""  # Only where a sheet names it for a special charge.
    month_peaks: tuple[Decimal, ...] | None = None  # Only with daily capacity: the days' peaks, summed.
    months: tuple[MonthPeak, ...] | None = None  # Only with monthly capacity.
    is_interruptible: bool = False
    discount_percent: Decimal | None = None  # The municipal one.

    @property
    def pays_by_tables(self) -> bool:
        """Whether nothing can take the place of the tables' rates, or lower them."""
        is_special = self.metering_point or self.is_interruptible or self.discount_percent
        return self.month_peaks is None and self.months is None and not is_special

    def lines(self, sheet: Sheet) -> list[Line]:
        lines = self._undiscounted_lines(sheet)
        return [line.discounted(self.discount_percent) for line in lines] if self.discount_percent else lines

    def _undiscounted_lines(self, sheet: Sheet) -> list[Line]:
        connection = Connection(self.profile, metering_point=self.metering_point)
        rates = sheet.network_rates(connection, self.yearly_kwh, self.peak)
        lines = apply_rates(rates, self.period, "", self.kwh, self.yearly_kwh, self.peak)
        if self.pays_by_tables or sheet.special_charge_for(self.metering_point):
            return lines
        without_capacity = [line for line in lines if line.charge != Charge.CAPACITY]
        if self.month_peaks is not None:
            lines = without_capacity + daily_capacity_lines(sheet, self.period, self.peak, self.month_peaks)
        elif self.months is not None:
            lines = without_capacity + _without_steps(sheet.monthly_capacity_lines(self.months))
        if self.is_interruptible:
            lines += _without_steps(sheet.interruptible_lines(lines, self.period))
        return lines

    def scaled(self, percent: Decimal) -> "Case":
        factor = 1 + Fraction(percent) / 100
        kwh = computed_quantity(Fraction(self.kwh) * factor)
        yearly_kwh = kwh if self.yearly_kwh == self.kwh else Fraction(self.yearly_kwh) * factor
        return self._replace(kwh=kwh, yearly_kwh=yearly_kwh)


class FeeCase(NamedTuple):
    """All that metering, billing and device fees depend on."""

    meter: Meter
    period: Period

    @property
    def profile(self) -> str:
        return self.meter.profile

    def lines(self, sheet: Sheet) -> list[Line]:
        rates = sheet.construct(MeteringFees).added_rates(Connection(self.profile, self.meter), ZERO)
        return apply_rates(rates, self.period, "", ZERO, ZERO)


def fee_cases_of(account: Account, period: Period) -> list[FeeCase]:
    cases: list[FeeCase] = []
    for terms in account.terms:
        meter = terms.connection.meter
        part = terms.period.intersection(period)
        if meter and part and cases and cases[-1].meter == meter:
            cases[-1] = FeeCase(meter, Period(cases[-1].period.start, part.end))
        elif meter and part:
            cases.append(FeeCase(meter, part))
    return cases


def _without_steps(lines: Iterable[Line]) -> list[Line]:
    """These lines name their own arithmetic in place of a tier, and would each become a position."""
    return [line._replace(tier="") for line in lines]


@dataclass(frozen=True)
class Basis:
    """Which quantities to take."""

    year: int
    use_forecasts: bool = False
    percents: Mapping[str, Decimal] = field(default_factory=dict)  # The change in kWh, by profile.
    is_planned: bool = False  # Today's meter points, in a normal year.


def cases_of(
    account: Account, basis: Basis, tariff: Tariff, special_points: Container[str]
) -> Iterator[tuple[int, Case]]:
    """Each with its supplier's id."""
    supplies = supplies_of(account.terms)
    year = Period.year(basis.year)
    for supply in supplies:
        part = supply.period.intersection(year)
        if not part:
            continue
        cases_in = _slp_cases if supply.profile == Profile.SLP else _rlm_cases
        point = supply.terms[0].connection.metering_point
        for case in cases_in(account, supplies, supply, part, basis, tariff):
            discount = supply.terms_on(case.period.last_day).discount_percent
            yield supply.supplier_id, adjusted(case, basis, point if point in special_points else "", discount)


def adjusted(case: Case, basis: Basis, special_point: str, discount: Decimal | None) -> Case:
    if special_point or discount:
        case = case._replace(metering_point=special_point, discount_percent=discount or None)
    percent = basis.percents.get(case.profile)
    return case.scaled(percent) if percent else case


def _slp_cases(
    account: Account, supplies: list[Supply], supply: Supply, part: Period, basis: Basis, tariff: Tariff
) -> list[Case]:
    weighting = weighting_for([supply], part, tariff)
    spans = measured_spans(account)
    forecast = supply.terms_on(part.last_day).forecast
    if forecast is not None and (basis.use_forecasts or not any(span.period.overlaps(part) for span in spans)):
        spans = []
    elif fault := next((span.fault for span in spans if span.fault and span.period.overlaps(part)), None):
        raise BadMasterData(fault)
    pieces = spans
    if len(supplies) > 1:
        pieces = [piece for span in spans for piece, _ in cut_span(span, list(supply.period), weighting)]
    inside = [span for span in pieces if part.start <= span.period.start and span.period.end <= part.end]
    # Periods that fill the year are priced one by one, as their invoices are; rolling ones become one yearly quantity.
    if inside and sum(span.period.days for span in inside) == part.days:
        quantities = [(span.period, span.kwh) for span in inside]
    else:
        quantities = [(part, estimated_kwh(spans, part, weighting, forecast))]
    return [Case("slp", period, kwh, yearly_quantity(kwh, period, weighting)) for period, kwh in quantities]


def _rlm_cases(
    account: Account, supplies: list[Supply], supply: Supply, part: Period, basis: Basis, tariff: Tariff
) -> list[Case]:
    terms = supply.terms_on(part.last_day)
    if basis.use_forecasts and terms.forecast is not None and not terms.pays_short_term:
        kwh = Decimal(forecast_kwh(terms.forecast, part))
        peak = terms.forecast_kw or latest_peak(account)
        return [Case("rlm", part, kwh, terms.forecast, peak, is_interruptible=terms.is_interruptible)]
    account = completed(account, supplies, supply, part)
    year = _final_figures(YearToDate(part, supply, supplies, account, Load(account, supplies), tariff))
    month_peaks = peaks_by_month(year.load.whole_days(part)) if terms.daily_capacity else None
    kwh = year.usage.kwh if part == year.year else year.load.usage(part).kwh
    if terms.monthly_capacity and account.opening and part.holds(account.opening.billed_until):
        raise BadMasterData(
            "Für die Monatsleistung fehlen die Spitzen der Monate, die das Vorsystem abgerechnet hat. "
            "Bitte die Mengen eines späteren Jahres wählen."
        )
    months = tuple(year.month_peaks([part])) if terms.monthly_capacity else None
    case = Case("rlm", part, kwh, year.deciding_kwh, year.usage.peak, month_peaks=month_peaks, months=months)
    return [case._replace(is_interruptible=terms.is_interruptible)]


def _final_figures(own: YearToDate) -> YearToDate:
    """The customer's last supplier of the year makes good the months before it, so its figures price them all."""
    for later in reversed(own.supplies):
        part = later.period.intersection(Period(own.period.end, own.year.end))
        if part is None or later.profile != Profile.RLM:
            continue
        if (own.supply, own.period) in replace(own, period=part, supply=later).earlier_supplies():
            account = completed(own.account, own.supplies, later, part)
            return YearToDate(part, later, own.supplies, account, Load(account, own.supplies), own.tariff)
    return own


class Position(NamedTuple):
    profile: str
    charge: str
    part: str
    label: str
    tier: str
    unit: str

    def values_of(self, names: Iterable[str]) -> tuple[str, ...]:
        return tuple(getattr(self, name) for name in names)


def in_print_order(positions: Iterable[Position], charges: Container[str] = NETWORK_CHARGES) -> list[Position]:
    """A shorter tier comes first, so that „Zone 10“ follows „Zone 9“."""

    def place(position: Position) -> tuple[bool, int, bool, int, str]:
        is_rlm = position.profile != Profile.SLP
        is_fixed_part = position.part != ""
        return is_rlm, list(CHARGES).index(position.charge), is_fixed_part, len(position.tier), position.tier

    return sorted((position for position in positions if position.charge in charges), key=place)


@dataclass
class Sum:
    price: Decimal | None  # None where it differs among the meter points.
    quantity_days: Decimal = ZERO
    year_days: int = 1
    amount: int = 0
    point_days: int = 0  # Of the meter points that have some of the quantity.

    @property
    def quantity(self) -> Fraction:
        """kWh, or kW and pieces times their share of the year."""
        return Fraction(self.quantity_days) / self.year_days


@dataclass
class Revenue:
    """What a sheet earns from a population of cases."""

    positions: dict[Position, Sum] = field(default_factory=dict)
    by_case: dict[Any, int] = field(default_factory=dict)
    failures: dict[Any, str] = field(default_factory=dict)
    discounts: Counter[str] = field(default_factory=Counter)  # The municipal one, by profile.

    def total(self, profile: str | None = None, charges: Container[str] = NETWORK_CHARGES) -> int:
        return sum(
            summed.amount
            for position, summed in self.positions.items()
            if position.charge in charges and profile in (None, position.profile)
        )

    def by(self, *names: str) -> dict[tuple[str, ...], int]:
        """The network charges in cents, by these fields of a position."""
        cents: dict[tuple[str, ...], int] = defaultdict(int)
        for position, summed in self.positions.items():
            if position.charge in NETWORK_CHARGES:
                cents[position.values_of(names)] += summed.amount
        return cents


def revenue_of(sheet: Sheet, population: Counter[Case] | Counter[FeeCase]) -> Revenue:
    revenue = Revenue()
    sums: dict[tuple[str, ...], Sum] = {}
    for case, count in population.items():
        try:
            lines = case.lines(sheet)
        except UserError as error:
            revenue.failures[case] = str(error)
            continue
        network_cents = 0
        point_days = case.period.days * count
        for line in lines:
            # A Position's fields, as a plain tuple: making a named one for each line is slow.
            key = (case.profile, line.charge, line.part, line.label, line.tier, line.unit)
            if key not in sums:
                sums[key] = Sum(line.price, year_days=line.year_days or 1)
            summed = sums[key]
            summed.quantity_days += line.quantity * ((line.days or 1) * count)
            summed.amount += line.amount * count
            if line.quantity > 0:
                summed.point_days += point_days
            if line.discount:
                revenue.discounts[case.profile] += line.discount * count
            if summed.price != line.price:
                summed.price = None
            if line.charge in NETWORK_CHARGES:
                network_cents += line.amount
        revenue.by_case[case] = network_cents
    revenue.positions = {Position(*key): summed for key, summed in sums.items()}
    return revenue


class Earnings(NamedTuple):
    """All that a sheet earns which a cap may cover."""

    network: Revenue
    fees: Revenue

    @property
    def positions(self) -> dict[Position, Sum]:
        return self.network.positions | self.fees.positions

    def by_charge(self, profile: str | None = None) -> dict[str, int]:
        cents = dict.fromkeys(CHARGES, 0)
        for position, summed in self.positions.items():
            if profile in (None, position.profile):
                cents[position.charge] += summed.amount
        discounts = self.network.discounts
        cents[Charge.MUNICIPAL_DISCOUNT.value] = -(discounts[profile] if profile else discounts.total())
        return {charge: amount for charge, amount in cents.items() if amount}

    def total(self, counted: Container[str], profile: str | None = None) -> int:
        return sum(cents for charge, cents in self.by_charge(profile).items() if charge in counted)
