"""Metering fees. `charges.KINDS_OF_FEE` lists their kinds, and `fees` finds those that fit a meter."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from itertools import combinations, product

from backoffice.grid import Grid
from backoffice.values.identifiers import meter_size_text
from backoffice.values.money import Exact
from tariffs.pricing import terms
from tariffs.pricing.bo4e_parts import Object, Part, business_object, flat_position
from tariffs.pricing.charges import KINDS_OF_FEE, FeeKind
from tariffs.pricing.connection import Connection
from tariffs.pricing.constructs.base import Construct
from tariffs.pricing.fees import Fee, Meter, best_fee, fee_rates
from tariffs.pricing.lines import NoPrice, Rate
from tariffs.pricing.named_price import NamedPrice, moved
from tariffs.pricing.printing import PriceColumns, Section
from tariffs.pricing.tables import Table

_TITLE = "Messentgelte"
_OPERATION = KINDS_OF_FEE["operation"]
_READING = KINDS_OF_FEE["reading"]
_BO4E_DEVICES = {"volume_converter": "MENGENUMWERTER", "remote_reading": "KOMMUNIKATIONSANSCHLUSS"}


@dataclass(frozen=True)
class MeteringFees(Construct):
    print_position = 40
    adjustable = {"metering": _TITLE}

    metering: tuple[Fee, ...]
    combine_metering: bool
    tables: Mapping[str, Table]  # They tell which profiles the sheet is for.

    def added_rates(self, connection: Connection, yearly_kwh: Exact) -> tuple[Rate, ...]:
        meter = connection.meter
        if meter is None:
            return ()
        rates = self._known_rates.get(meter)
        if rates is None:
            rates = fee_rates(self.metering, meter, self.combine_metering)
            self._known_rates[meter] = rates
        return rates

    @cached_property
    def _known_rates(self) -> dict[Meter, tuple[Rate, ...]]:
        return {}

    def named_prices(self) -> Iterator[NamedPrice]:
        for fee in self.metering:
            conditions = ", ".join(conditions_of(fee)) or "alle Zähler"
            yield NamedPrice(_TITLE, f"{KINDS_OF_FEE[fee.kind].label}: {conditions}", "€/Jahr", fee.price)

    def scaled(self, factors: Mapping[str, Fraction]) -> Mapping[str, object]:
        factor = factors["metering"]
        return {"metering": tuple(replace(fee, price=moved(fee.price, factor)) for fee in self.metering)}

    def errors(self) -> Iterator[str]:
        for fee in self.metering:
            if fee.sizes and fee.sizes[1] is not None and fee.sizes[1] < fee.sizes[0]:
                yield f"Messentgelt „{fee.label}“: Die Zählergröße „bis“ liegt unter „von“."
            if KINDS_OF_FEE[fee.kind].is_per_device != bool(fee.device):
                yield f"Messentgelt „{fee.label}“: Ein Gerät wird genau dann genannt, wenn die Art „Zusatzgerät“ ist."
        for first, second in combinations(self.metering, 2):
            if first.ties_with(second):
                yield (
                    f"Die Messentgelte „{first.label}“ und „{second.label}“ ({KINDS_OF_FEE[first.kind].label}) passen "
                    "gleich gut auf denselben Zähler. Bitte die Bedingungen eindeutig machen."
                )

    def gaps(self) -> Iterator[str]:
        kinds = [kind for kind in KINDS_OF_FEE.values() if not kind.is_per_device]
        profiles = [profile for profile, names in terms.TABLES_OF_PROFILE.items() if names[0] in self.tables]
        for kind, profile in product(kinds, profiles):
            if sizes := ", ".join(map(meter_size_text, self._sizes_without_fee(kind, profile))):
                yield (
                    f"{kind.label}: kein Entgelt für {sizes} ({terms.PROFILES[profile]}). "
                    "Solche Zähler lassen sich nicht abrechnen."
                )

    def _sizes_without_fee(self, kind: FeeKind, profile: str) -> Iterator[Decimal]:
        """From G4 to G25, or to the largest size that a fee names."""
        named = [size for fee in self.metering for size in fee.sizes or () if size is not None]
        largest = max([*named, Decimal(25)])
        pressures = {fee.pressure for fee in self._of_kind(kind)} or {""}
        for size in terms.METER_SIZES:
            meters = (Meter(profile, size, pressure=pressure) for pressure in pressures)
            if 4 <= size <= largest and not any(self._has_price(kind, meter) for meter in meters):
                yield size

    def _has_price(self, kind: FeeKind, meter: Meter) -> bool:
        try:
            best_fee(self.metering, kind.key, meter)
        except NoPrice:
            return False
        return True

    def sections(self, columns: PriceColumns) -> Iterator[Section]:
        has_billing_fee = self._of_kind(KINDS_OF_FEE["billing"])
        title = "Messstellenbetrieb, Messung und Abrechnung" if has_billing_fee else "Messstellenbetrieb und Messung"
        section = Section(title, ("metering", "slp_metering", "rlm_metering"))
        for kind in KINDS_OF_FEE.values():
            if not self._of_kind(kind):
                continue
            if kind is _OPERATION and self.combine_metering:
                section.blocks.append(self._combined_grid(columns))
            else:
                section.blocks.append(self._grid(kind, columns))
        yield section

    def _of_kind(self, kind: FeeKind) -> list[Fee]:
        return [fee for fee in self.metering if fee.kind == kind.key]

    def _grid(self, kind: FeeKind, columns: PriceColumns) -> Grid:
        heads = ["Gerät" if kind.is_per_device else "Zähler", *columns.heads("", "€/Jahr")]
        rows = [[_printed_name(fee), *columns.cells(fee.price)] for fee in self._of_kind(kind)]
        return Grid(kind.heading, heads, rows)

    def _combined_grid(self, columns: PriceColumns) -> Grid:
        heads = ["Zähler", *columns.heads("Betrieb", "€/Jahr"), *columns.heads("mit Messung", "€/Jahr")]
        rows = []
        for operation in self._of_kind(_OPERATION):
            for name, total in self._totals_with_reading(operation):
                rows.append([name, *columns.cells(operation.price), *columns.cells(total)])
        note = "Messstellenbetrieb und Messung werden als eine Position abgerechnet."
        return Grid(_OPERATION.heading, heads, rows, note=note)

    def _totals_with_reading(self, operation: Fee) -> list[tuple[str, Decimal | None]]:
        name = _printed_name(operation)
        if not self._of_kind(_READING):
            return [(name, operation.price)]
        readings = list(dict.fromkeys(self._readings_beside(operation)))
        if not readings:
            return [(name, None)]
        if len(readings) == 1:
            return [(name, operation.price + readings[0].price)]
        return [(f"{name}; Messung: {_printed_name(reading)}", operation.price + reading.price) for reading in readings]

    def _readings_beside(self, operation: Fee) -> Iterator[Fee]:
        """The reading fee of every meter that pays this operation fee."""
        readings = self._of_kind(_READING)
        sizes = [size for size in terms.METER_SIZES if operation.covers(size)]
        if operation.sizes and not sizes:
            sizes = [operation.sizes[0]]
        meter_types = dict.fromkeys(fee.meter_type for fee in (operation, *readings))
        intervals = dict.fromkeys(fee.interval for fee in (operation, *readings))
        pressures = dict.fromkeys(fee.pressure for fee in (operation, *readings))
        meters = product(terms.PROFILES, sizes, meter_types, intervals, pressures)
        for profile, size, meter_type, interval, pressure in meters:
            meter = Meter(profile, size, meter_type, interval, pressure=pressure)
            try:
                is_paid = best_fee(self.metering, _OPERATION.key, meter) is operation
                reading = best_fee(readings, _READING.key, meter) if is_paid else None
            except NoPrice:
                continue
            if reading:
                yield reading

    def bo4e_parts(self) -> Iterator[Part]:
        of_meters = [fee for fee in self.metering if not KINDS_OF_FEE[fee.kind].is_per_device]
        of_devices = [fee for fee in self.metering if KINDS_OF_FEE[fee.kind].is_per_device]
        for profile in terms.Profile:
            if positions := [_bo4e_position(fee) for fee in of_meters if fee.profile in ("", profile)]:
                yield Part("PREISBLATTMESSUNG", f"{_TITLE} {profile.label}", positions, profile)
        for fee in of_devices:
            device_type = _BO4E_DEVICES.get(fee.device, "SONSTIGES_GERAET")
            device = business_object("GERAET", bezeichnung=fee.label, geraetetyp=device_type)
            fields = {"basisgeraet": device, "bilanzierungsmethode": fee.profile.upper() or None}
            yield Part("PREISBLATTHARDWARE", fee.label, [_bo4e_position(fee)], fields=fields)


def sizes_text(fee: Fee) -> str:
    if not fee.sizes:
        return ""
    smallest, largest = fee.sizes
    if largest is None:
        return f"ab {meter_size_text(smallest)}"
    return " – ".join(meter_size_text(size) for size in dict.fromkeys((smallest, largest)))


def conditions_of(fee: Fee) -> list[str]:
    conditions = [
        terms.DEVICES.get(fee.device, fee.device),
        terms.PROFILES.get(fee.profile),
        sizes_text(fee),
        terms.METER_TYPES.get(fee.meter_type, fee.meter_type),
        terms.INTERVALS.get(fee.interval),
        terms.PRESSURES.get(fee.pressure),
    ]
    return list(filter(None, conditions))


def _printed_name(fee: Fee) -> str:
    unsaid = [
        condition
        for condition in conditions_of(fee)
        if not re.search(rf"(?<!\w){' ?'.join(map(re.escape, condition.replace(' ', '')))}", fee.label, re.I)
    ]
    return f"{fee.label} ({', '.join(unsaid)})" if unsaid else fee.label


def _bo4e_position(fee: Fee) -> Object:
    conditions = {"sizes": fee.sizes, "meter_type": fee.meter_type, "interval": fee.interval, "pressure": fee.pressure}
    return flat_position(KINDS_OF_FEE[fee.kind].bo4e_name, fee.label, fee.price, conditions)
