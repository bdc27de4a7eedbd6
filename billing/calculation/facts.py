"""The inputs behind a bill's lines: a type for each way of billing, with its stored form."""

from dataclasses import asdict, dataclass
from datetime import date
from decimal import Decimal
from typing import ClassVar, NamedTuple, Self

from backoffice.values.documents import Json
from backoffice.values.money import plain
from backoffice.values.periods import Period


def _decimal(text: str | None) -> Decimal | None:
    return None if text is None else Decimal(text)


@dataclass(frozen=True, slots=True)
class Basis:
    """No inputs at all, as for an item of the old system."""

    name: ClassVar[str] = "none"

    @classmethod
    def from_json(cls, stored: Json) -> Self:
        return cls()

    def as_json(self) -> Json:
        """A draft's fingerprint covers this, in this order."""
        return {}


class ReadingStep(NamedTuple):
    """From one meter reading to the next."""

    period: Period
    start_value: Decimal
    end_value: Decimal
    volume: Decimal
    state_factor: Decimal
    calorific_value: Decimal
    kwh: Decimal
    is_estimated: bool
    is_meter_change: bool
    has_rolled_over: bool
    meter: str = ""  # The number of a further one.

    @property
    def figures(self) -> tuple[Decimal, ...]:
        return self.start_value, self.end_value, self.volume, self.state_factor, self.calorific_value, self.kwh

    @classmethod
    def from_json(cls, stored: Json) -> "ReadingStep":
        start_value, end_value, volume, state_factor, calorific_value, kwh = map(Decimal, stored["figures"])
        return cls(
            period=Period.inclusive(date.fromisoformat(stored["from"]), date.fromisoformat(stored["to"])),
            start_value=start_value,
            end_value=end_value,
            volume=volume,
            state_factor=state_factor,
            calorific_value=calorific_value,
            kwh=kwh,
            is_estimated=stored["estimated"],
            is_meter_change=stored["meter_change"],
            has_rolled_over=stored["rollover"],
            meter=stored.get("meter", ""),
        )

    def as_json(self) -> Json:
        return {
            "from": self.period.start.isoformat(),
            "to": self.period.last_day.isoformat(),
            "figures": [plain(figure or 0) for figure in self.figures],
            "estimated": self.is_estimated,
            "meter_change": self.is_meter_change,
            "rollover": self.has_rolled_over,
            **({"meter": self.meter} if self.meter else {}),
        }


@dataclass(frozen=True, slots=True)
class SlpBasis(Basis):
    name: ClassVar[str] = "slp"

    yearly_kwh: Decimal
    by_degree_days: bool
    is_estimated: bool
    weight_percent: Decimal | None = None  # None for a period of exactly one year.
    readings: tuple[ReadingStep, ...] | None = None
    ends_supply: bool = False
    conversion: tuple[str, ...] = ()  # How the computed factors come about.
    by_temperature: bool = False  # Its quantity was split by the real temperatures.

    @classmethod
    def from_json(cls, stored: Json) -> Self:
        readings = stored.get("readings")
        return cls(
            yearly_kwh=Decimal(stored["yearly_kwh"]),
            by_degree_days=stored["weighting"] == "degree_days",
            is_estimated=stored["estimated"],
            weight_percent=_decimal(stored.get("weight_percent")),
            readings=None if readings is None else tuple(map(ReadingStep.from_json, readings)),
            ends_supply=stored.get("ends_supply", False),
            conversion=tuple(stored.get("conversion", ())),
            by_temperature=stored.get("by_temperature", False),
        )

    def as_json(self) -> Json:
        stored: Json = {
            "yearly_kwh": plain(self.yearly_kwh),
            "weighting": "degree_days" if self.by_degree_days else "days",
            "estimated": self.is_estimated,
        }
        if self.weight_percent is not None:
            stored["weight_percent"] = plain(self.weight_percent)
        if self.readings is not None:
            stored["readings"] = [step.as_json() for step in self.readings]
        if self.ends_supply:
            stored["ends_supply"] = True
        if self.conversion:
            stored["conversion"] = list(self.conversion)
        if self.by_temperature:
            stored["by_temperature"] = True
        return stored


@dataclass(frozen=True, slots=True)
class RlmBasis(Basis):
    name: ClassVar[str] = "rlm"

    year_to_date_from: date
    year_to_date_kwh: Decimal
    deciding_kwh: Decimal
    forecast: Decimal | None
    peak: Decimal
    peak_at: str
    ends_year: bool
    ends_supply: bool
    is_estimated: bool = False
    opening_kwh: Decimal | None = None  # What the old system had billed, on the invoice that takes that back.
    carries_corrections: bool = False  # Those of the year's earlier months.
    kwh_correction: Decimal | None = None

    @classmethod
    def from_json(cls, stored: Json) -> Self:
        return cls(
            year_to_date_from=date.fromisoformat(stored["year_to_date_from"]),
            year_to_date_kwh=Decimal(stored["year_to_date_kwh"]),
            deciding_kwh=Decimal(stored["deciding_kwh"]),
            forecast=_decimal(stored["forecast"]),
            peak=Decimal(stored["peak"]),
            peak_at=stored["peak_at"],
            ends_year=stored["ends_year"],
            ends_supply=stored["ends_supply"],
            is_estimated=stored["estimated"],
            opening_kwh=_decimal(stored.get("opening_kwh")),
            carries_corrections=stored.get("carries_corrections", False),
            kwh_correction=_decimal(stored.get("kwh_correction")),
        )

    def as_json(self) -> Json:
        stored: Json = {
            "year_to_date_from": self.year_to_date_from.isoformat(),
            "year_to_date_kwh": plain(self.year_to_date_kwh),
            "deciding_kwh": plain(self.deciding_kwh),
            "forecast": None if self.forecast is None else plain(self.forecast),
            "peak": plain(self.peak),
            "peak_at": self.peak_at,
            "ends_year": self.ends_year,
            "ends_supply": self.ends_supply,
        }
        if self.opening_kwh is not None:
            stored["opening_kwh"] = plain(self.opening_kwh)
        if self.carries_corrections:
            stored["carries_corrections"] = True
        if self.kwh_correction:
            stored["kwh_correction"] = plain(self.kwh_correction)
        stored["estimated"] = self.is_estimated
        return stored


@dataclass(frozen=True, slots=True)
class InstalmentBasis(Basis):
    """Both are None for a set amount."""

    name: ClassVar[str] = "instalment"

    forecast: Decimal | None = None
    yearly_amount: Decimal | None = None

    @classmethod
    def from_json(cls, stored: Json) -> Self:
        return cls(_decimal(stored.get("forecast")), _decimal(stored.get("yearly_amount")))

    def as_json(self) -> Json:
        if self.forecast is None or self.yearly_amount is None:
            return {}
        return {"forecast": plain(self.forecast), "yearly_amount": plain(self.yearly_amount)}


@dataclass(frozen=True, slots=True)
class ServiceBasis(Basis):
    name: ClassVar[str] = "service"

    order_reference: str

    @classmethod
    def from_json(cls, stored: Json) -> Self:
        return cls(stored["order_reference"])

    def as_json(self) -> Json:
        return {"order_reference": self.order_reference}


@dataclass(frozen=True, slots=True)
class SettlementBasis(Basis):
    name: ClassVar[str] = "settlement"

    use: Period
    withdrawn_kwh: Decimal
    balancing: Period  # It may have no days.
    allocated_kwh: Decimal
    origin: tuple[str, ...] = ()  # How the allocation comes about, a sentence for each part.

    @classmethod
    def from_json(cls, stored: Json) -> Self:
        use, balancing = (Period(*map(date.fromisoformat, stored[name])) for name in ("use", "balancing"))
        withdrawn, allocated = (Decimal(stored[name]) for name in ("withdrawn_kwh", "allocated_kwh"))
        return cls(use, withdrawn, balancing, allocated, tuple(stored["origin"]))

    def as_json(self) -> Json:
        return {
            "use": [day.isoformat() for day in self.use],
            "withdrawn_kwh": plain(self.withdrawn_kwh),
            "balancing": [day.isoformat() for day in self.balancing],
            "allocated_kwh": plain(self.allocated_kwh),
            "origin": list(self.origin),
        }


@dataclass(frozen=True, slots=True)
class BiogasBasis(Basis):
    name: ClassVar[str] = "biogas"

    connected_on: date

    @classmethod
    def from_json(cls, stored: Json) -> Self:
        return cls(date.fromisoformat(stored["connected_on"]))

    def as_json(self) -> Json:
        return {"connected_on": self.connected_on.isoformat()}


@dataclass(frozen=True, slots=True)
class FreeBasis(Basis):
    name: ClassVar[str] = "free"

    order_id: int
    subject: str

    @classmethod
    def from_json(cls, stored: Json) -> Self:
        return cls(stored["order"], stored["subject"])

    def as_json(self) -> Json:
        return {"order": self.order_id, "subject": self.subject}


@dataclass(frozen=True, slots=True)
class AreaBasis(Basis):
    """In kWh. Positive is a Mindermenge."""

    name: ClassVar[str] = "market_area"
    network_account: str
    settled_kwh: int
    earlier_kwh: int

    @classmethod
    def from_json(cls, stored: Json) -> Self:
        return cls(stored["network_account"], stored["settled_kwh"], stored["earlier_kwh"])

    def as_json(self) -> Json:
        return asdict(self)
