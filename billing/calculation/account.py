"""All that the calculation knows of a network and of one meter point."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from backoffice.errors import UserError
from backoffice.values.periods import Period
from billing.calculation.supply_history import History
from billing.calculation.weather import Weather
from billing.calculation.weights import Weighting
from tariffs.pricing.lines import Line
from tariffs.pricing.sheet import Connection
from tariffs.pricing.timeline import Timeline, VatRates

ACTUAL, ESTIMATED, PROVISIONAL = "actual", "estimated", "provisional"


class BadMeasurement(UserError):
    """A measurement is missing or cannot be right."""


class BadMasterData(UserError):
    """The meter point's terms are missing or contradict each other."""


USUAL_AIR = ("2020", False)


class SettlementTerms(NamedTuple):
    today: date = date.min
    prices: Mapping[date, Decimal] = {}  # By the month's first day.
    settles_from: date = date.min
    is_reseller: bool = False  # The network.
    resellers: Collection[int] = ()  # Suppliers.
    foreign_suppliers: Collection[int] = ()
    free_of_energy_tax: Collection[int] = ()
    resellers_abroad: Mapping[int, str] = {}  # Each one's VAT treatment.


@dataclass(frozen=True)
class Tariff:
    """A network's prices and its choices in applying them."""

    timeline: Timeline
    vat: VatRates
    weighting: Weighting
    corrects_rlm_in_next_month: bool = False
    splits_by_temperature: bool = False
    weather: Weather = field(default_factory=Weather)
    settlement: SettlementTerms = SettlementTerms()  # noqa: RUF009
    air: tuple[str, bool] = USUAL_AIR  # The formula's edition, and whether it is rounded.

    @cached_property
    def choices(self) -> str:
        """As an invoice records them. The second place is unused; later ones are named, unless they are the usual."""
        choices = [" ".join(map(str, self.weighting or ())), "1"]
        if self.splits_by_temperature:
            choices.append("temperatures=")
        if self.air != USUAL_AIR:
            choices.append(f"air={self.air[0]}{' rounded' * self.air[1]}")
        if self.weather.holiday_state:
            choices.append(f"holidays={self.weather.holiday_state}")
        return ";".join(choices)

    def with_choices(self, recorded: str) -> "Tariff":
        if recorded == self.choices:
            return self
        weights, _, *later = recorded.split(";")
        named = dict(each.split("=") for each in later)
        formula, *rounding = named.get("air", USUAL_AIR[0]).split()
        return replace(
            self,
            weighting=tuple(map(Decimal, weights.split())) or None,
            splits_by_temperature="temperatures" in named,
            air=(formula, bool(rounding)),
            weather=self.weather.with_holidays(named.get("holidays", "")),
        )


class Profiling(NamedTuple):
    """How a supply is balanced. Its own days are inclusive, and None where they are the supply's."""

    load_profile: str = ""
    station: str = ""
    customer_value: Decimal | None = None
    first_day: date | None = None
    last_day: date | None = None


class Terms(NamedTuple):
    """Supply, meter and levy terms for a period."""

    period: Period
    supplier_id: int
    connection: Connection
    customer: str = ""
    forecast: Decimal | None = None
    daily_capacity: bool = False
    discount_percent: Decimal | None = None
    exemption: str = ""
    instalments_from: date | None = None
    instalment_amount: Decimal | None = None
    forecast_kw: Decimal | None = None
    is_new_customer: bool | None = None  # None where the first release stored it, which went by the name.
    monthly_capacity: bool = False
    is_interruptible: bool = False
    profiling: Profiling = Profiling()
    is_for_cooking: bool = False

    @property
    def only_cooks(self) -> bool:
        return self.is_for_cooking or self.connection.levy_group == "cooking"

    @property
    def pays_short_term(self) -> bool:
        """By day or by month, in place of the yearly capacity charge."""
        return self.daily_capacity or self.monthly_capacity


class Supply(NamedTuple):
    """Adjoining terms of one supplier, customer and profile. No invoice spans two supplies."""

    period: Period
    terms: tuple[Terms, ...]

    @property
    def supplier_id(self) -> int:
        return self.terms[0].supplier_id

    @property
    def profile(self) -> str:
        return self.terms[0].connection.profile

    def terms_on(self, day: date) -> Terms:
        for terms in self.terms:
            if terms.period.holds(day):
                return terms
        raise LookupError(f"The supply {self.period} has no terms on {day}")

    def terms_in(self, period: Period) -> list[Terms]:
        return [terms for terms in self.terms if terms.period.overlaps(period)]


def _continues(supply: Supply, terms: Terms) -> bool:
    if supply.period.end != terms.period.start:
        return False
    if (supply.supplier_id, supply.profile) != (terms.supplier_id, terms.connection.profile):
        return False
    if terms.is_new_customer is None:
        return supply.terms[-1].customer == terms.customer
    return not terms.is_new_customer


def supplies_of(all_terms: Sequence[Terms]) -> list[Supply]:
    """`all_terms` are in order of date."""
    supplies: list[Supply] = []
    for terms in all_terms:
        if supplies and _continues(supplies[-1], terms):
            last = supplies[-1]
            supplies[-1] = Supply(Period(last.period.start, terms.period.end), (*last.terms, terms))
        else:
            supplies.append(Supply(terms.period, (terms,)))
    return supplies


class Consumption(NamedTuple):
    period: Period
    kwh: Decimal
    kw: Decimal | None = None
    status: str = ACTUAL


class Derivation(NamedTuple):
    """In words, how a reading's factors were computed, or why they could not be. Empty for a given one."""

    of_state_factor: str = ""
    of_calorific_value: str = ""
    lack: str = ""


class Reading(NamedTuple):
    day: date  # The reading closes this day.
    value: Decimal
    calorific_value: Decimal | None = None
    state_factor: Decimal | None = None
    status: str = ACTUAL
    is_interim: bool = False
    new_meter_value: Decimal | None = None
    rollover_at: Decimal | None = None
    register: str = ""  # Meter or converter, if its source said.
    derivation: Derivation = Derivation()

    def as_given(self) -> "Reading":
        """Without the computed factors, which follow their months."""
        return self._replace(
            calorific_value=None if self.derivation.of_calorific_value else self.calorific_value,
            state_factor=None if self.derivation.of_state_factor else self.state_factor,
            derivation=Derivation(),
        )


class FurtherMeter(NamedTuple):
    """One beside the meter point's first. Its gas is added, at the first one's factors."""

    number: str
    period: Period
    readings: Mapping[date, Reading]


class LoadDay(NamedTuple):
    day: date
    kwh: Decimal
    peak: Decimal
    peak_hour: int = 0
    first_gap: int | None = None
    status: str = ACTUAL


class Opening(NamedTuple):
    """What the old system had billed."""

    billed_until: date
    kwh: Decimal | None = None
    kw: Decimal | None = None
    previous_year_kw: Decimal | None = None
    earlier_supply_kwh: Decimal | None = None
    daily_capacity_kw: Decimal | None = None
    energy: Decimal | None = None
    capacity: Decimal | None = None
    metering: Decimal | None = None
    concession: Decimal | None = None


class ServiceOrder(NamedTuple):
    id: int
    day: date
    code: str
    times: int = 1
    effort: Decimal | None = None
    order_reference: str = ""
    supplier_id: int | None = None  # Who has ordered it, if that is known.
    outcome: str = ""
    is_billed: bool = False
    has_prepaid_reconnection: bool = False  # On the invoice of this disconnection.


class Billed(NamedTuple):
    """An issued, uncancelled regular invoice. The year-to-date lines are given for a supply's latest RLM month."""

    period: Period
    supplier_id: int
    net: int = 0
    year_to_date: tuple[Line, ...] = ()
    kwh: Decimal = Decimal(0)
    is_flagged: bool = False  # It waits for its correction.


class Instalment(NamedTuple):
    """An issued, uncancelled instalment."""

    id: int
    period: Period
    supplier_id: int
    number: str
    issue_date: date
    gross: int
    vat: int
    vat_percent: Decimal
    is_paid: bool
    is_deducted: bool = False


class Issued(NamedTuple):
    """An issued, uncancelled invoice that is neither regular nor an instalment."""

    kind: str
    period: Period  # Of a settlement, its days of network use.
    supplier_id: int


class Balanced(NamedTuple):
    """Months that were balanced for a supplier whose supply has lapsed."""

    period: Period
    supplier_id: int


class FedMonth(NamedTuple):
    period: Period
    supplier_id: int
    kwh: Decimal
    connected_on: date
    bears_vat: bool


class FreeOrder(NamedTuple):
    """Typed lines that have no invoice yet."""

    id: int
    day: date
    supplier_id: int
    subject: str
    lines: tuple[Line, ...]


class AreaMonth(NamedTuple):
    """A price month's Mehr- und Mindermengen, in kWh. Positive is a Mindermenge."""

    period: Period
    manager_id: int
    network_account: str
    settled_kwh: int  # With the suppliers.
    billed_kwh: int  # With the market area manager, so far.
    billed_prices: frozenset[Decimal] = frozenset()


@dataclass(frozen=True, slots=True)
class Account:
    """Each sequence is in order of date. `services` are those not yet billed."""

    terms: Sequence[Terms]
    consumptions: Sequence[Consumption] = ()
    readings: Sequence[Reading] = ()
    load_days: Sequence[LoadDay] = ()
    opening: Opening | None = None
    services: Sequence[ServiceOrder] = ()
    billed: Sequence[Billed] = ()
    instalments: Sequence[Instalment] = ()
    # The forecast that an issued RLM month used, by its last day: a newer forecast does not make that month wrong.
    past_forecasts: Mapping[date, Decimal | None] = field(default_factory=dict)

    written_off: Sequence[Period] = ()  # Vacancies whose gas nobody is billed for.
    other_invoices: Sequence[Issued] = ()  # So that the planner of a further kind bills nothing twice.
    billed_services: Sequence[ServiceOrder] = ()
    further_meters: Sequence[FurtherMeter] = ()
    allocations: Sequence[Consumption] = ()
    customer_values: Sequence[tuple[date, Decimal]] = ()  # Each from its day on.
    fed_months: Sequence[FedMonth] = ()
    free_orders: Sequence[FreeOrder] = ()
    open_from: date = date.min  # All before it is settled, and most of its facts are left out.
    kept_balancings: Sequence[Balanced] = ()
    off_periods: Sequence[Period] = ()  # While it was disconnected.
    area_months: Sequence[AreaMonth] = ()  # Only the account of a network itself has these.
    stored_supplies: History = ()  # What `terms` were read from. No plan looks at them.

    def settled_periods(self) -> list[Period]:
        periods = [invoice.period for invoice in self.billed]
        if self.open_from > date.min:
            periods.append(Period(date.min, self.open_from))
        return [*periods, Period.inclusive(date.min, self.opening.billed_until)] if self.opening else periods
