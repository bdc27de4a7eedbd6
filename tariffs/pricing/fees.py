"""Finds the metering fees that fit a meter."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from backoffice.values.identifiers import meter_size_text
from tariffs.pricing.lines import PIECE, NoPrice, Rate
from tariffs.pricing.terms import CHARGES, DEVICES, INTERVALS, METER_TYPES, PROFILES


class Meter(NamedTuple):
    profile: str
    size: Decimal
    meter_type: str = ""
    interval: str = ""
    devices: tuple[str, ...] = ()
    third_party: bool = False

    @property
    def effective_interval(self) -> str:
        return self.interval or ("monthly" if self.profile == "rlm" else "yearly")

    def __str__(self) -> str:
        traits = [
            PROFILES[self.profile],
            METER_TYPES.get(self.meter_type, self.meter_type),
            INTERVALS[self.effective_interval],
        ]
        return f"{meter_size_text(self.size)} ({', '.join(filter(None, traits))})"


@dataclass(frozen=True)
class Fee:
    kind: str
    label: str
    price: Decimal
    profile: str = ""
    sizes: tuple[Decimal, Decimal | None] | None = None
    meter_type: str = ""
    interval: str = ""
    device: str = ""

    @property
    def specificity(self) -> tuple[bool, ...]:
        return bool(self.meter_type), bool(self.interval), bool(self.sizes), bool(self.profile)

    def fits(self, meter: Meter) -> bool:
        return (
            self.profile in ("", meter.profile)
            and self.meter_type.casefold() in ("", meter.meter_type.casefold())
            and self.interval in ("", meter.effective_interval)
            and self.covers(meter.size)
        )

    def covers(self, size: Decimal) -> bool:
        return self.sizes is None or (self.sizes[0] <= size and (self.sizes[1] is None or size <= self.sizes[1]))

    def ties_with(self, other: "Fee") -> bool:
        """Whether some meter fits both, with neither more specific."""
        if self._conditions != other._conditions or self.specificity != other.specificity:
            return False
        return not (self.sizes and other.sizes) or self.covers(other.sizes[0]) or other.covers(self.sizes[0])

    @property
    def _conditions(self) -> tuple[str, ...]:
        return self.kind, self.device.casefold(), self.profile, self.meter_type.casefold(), self.interval


def best_fee(fees: Sequence[Fee], kind: str, meter: Meter, device: str = "") -> Fee | None:
    """The most specific fee that fits, or None if the sheet has no fees of this kind."""
    of_kind = [fee for fee in fees if fee.kind == kind]
    fitting = [fee for fee in of_kind if fee.fits(meter) and fee.device.casefold() == device.casefold()]
    if of_kind and not fitting:
        wanted = {"operation": "den Messstellenbetrieb", "reading": "die Messung"}.get(kind)
        raise NoPrice(
            f"Für {meter} gibt es kein Entgelt für {wanted or f'das Zusatzgerät „{DEVICES.get(device, device)}“'}. "
            "Bitte die Angaben zum Zähler prüfen oder das Preisblatt ergänzen."
        )
    return max(fitting, key=lambda fee: fee.specificity, default=None)


def fee_rates(fees: Sequence[Fee], meter: Meter, combine: bool) -> tuple[Rate, ...]:
    def rate(charge: str, fee: Fee, part: str = "") -> Rate:
        return Rate(charge, part, PIECE, fee.price, None, CHARGES[charge], fee.label)

    reading = best_fee(fees, "reading", meter)
    if meter.third_party:
        return (rate("reading", reading),) if reading else ()
    operation = best_fee(fees, "operation", meter)
    rates = [rate(charge, fee) for charge, fee in (("meter_operation", operation), ("reading", reading)) if fee]
    if combine and rates:
        total = sum((each.price for each in rates), Decimal(0))
        rates = [rates[0]._replace(charge="metering", label=CHARGES["metering"], price=total)]
    for device in meter.devices:
        if fee := best_fee(fees, "device", meter, device):
            rates.append(rate("device", fee, device))
    return tuple(rates)
