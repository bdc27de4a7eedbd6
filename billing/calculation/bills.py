"""What the calculation returns: bills, and the reasons why others cannot be made."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from backoffice.errors import UserError
from backoffice.values.periods import Period
from billing.calculation.account import BadMeasurement, Instalment, Terms
from billing.calculation.facts import Basis
from billing.calculation.weather import NoWeather
from tariffs.pricing.lines import ZERO, Line, NoPrice, Totals
from tariffs.pricing.terms import CHARGES

# The keys of the table in kinds.py.
REGULAR = "regular"
INSTALMENT = "instalment"
SERVICE = "service"
CANCELLATION = "cancellation"
OPENING = "opening"
SHORTFALL = "shortfall"
SURPLUS = "surplus"
AREA_INVOICE, AREA_CREDIT = "area_invoice", "area_credit"  # To the market area manager.
BIOGAS = "biogas"
FREE = "free"

# Beside those of a price sheet.
ENERGY_TAX = "energy_tax"
ALL_CHARGES = {**CHARGES, SHORTFALL: "Mindermenge", SURPLUS: "Mehrmenge", ENERGY_TAX: "Energiesteuer", BIOGAS: "Biogas"}
# VAT treatments that follow from what is billed, not from the recipient's country.
GAS_REVERSE_CHARGE, NO_SUPPLY = "gas_reverse_charge", "no_supply"

GAS_IN_THE_EU, GAS_BEYOND_THE_EU = "gas_in_the_eu", "gas_beyond_the_eu"  # A reseller is supplied at its seat.
GAS_ABROAD = (GAS_IN_THE_EU, GAS_BEYOND_THE_EU)
LATE_FLAT, LATE_VARIABLE = "late_flat", "late_variable"  # The parts of late charges' lines.
LATE_PARTS = (LATE_FLAT, LATE_VARIABLE)
VACANCY = "vacancy"
MEND_VACANCY = "Bitte unter „Leerstand“ einen eintragen oder das Gas ausbuchen."


@dataclass(frozen=True)
class Bill(Totals):
    kind: str
    period: Period
    terms: Terms  # Those of its last day.
    kwh: Decimal = ZERO
    deducted: tuple[Instalment, ...] = ()
    voided: tuple[Instalment, ...] = ()  # Those unpaid or of another supplier, which issuing cancels.
    follows_draft: bool = False  # It takes back the lines of a bill that is not issued yet.
    is_lone_first_day: bool = False  # A measurement has cut off the first day of a longer supply.
    basis: Basis = field(default_factory=Basis)
    tax: str | None = None  # None: as for any service to this recipient.

    @property
    def prepaid(self) -> int:
        return sum([instalment.gross for instalment in self.deducted])


class Problem(NamedTuple):
    period: Period
    reason: str
    mend_at: str  # "sheets", "measurements", "meter_point" or VACANCY

    @classmethod
    def of(cls, period: Period, error: UserError) -> "Problem":
        place = "measurements" if isinstance(error, BadMeasurement | NoWeather) else "meter_point"
        return cls(period, str(error), "sheets" if isinstance(error, NoPrice) else place)


@dataclass
class Plan:
    bills: list[Bill] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)


def charged_lines(lines: Iterable[Line]) -> list[Line]:
    """The lines that the next RLM month takes back: neither reversals nor services."""
    return [line for line in lines if not line.is_reversal and line.service_id is None]


def overlap_problem(period: Period) -> Problem:
    reason = (
        "Der Zeitraum ist zum Teil schon abgerechnet. Bitte die frühere Rechnung unter „Korrekturen“ neu abrechnen."
    )
    return Problem(period, reason, "meter_point")
