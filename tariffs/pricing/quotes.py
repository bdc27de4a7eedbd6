"""A full year at one sheet, for the calculator, the command and the API."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from backoffice.errors import UserError, quoted
from backoffice.values import identifiers
from backoffice.values.money import QUANTITY_DECIMALS
from backoffice.values.numbers import checked, read_plain
from backoffice.values.periods import Period
from tariffs.pricing.charges import Charge
from tariffs.pricing.constructs.monthly_capacity import MonthPeak
from tariffs.pricing.fees import Meter
from tariffs.pricing.lines import ZERO, Line, Totals
from tariffs.pricing.sheet import Connection, Sheet
from tariffs.pricing.terms import DEVICES, INTERVALS, LEVY_GROUPS, METER_TYPES, PRESSURES, code_for


@dataclass(frozen=True)
class Enquiry:
    kwh: Decimal
    kw: Decimal | None = None
    meter_size: Decimal | None = None
    meter_type: str = ""
    interval: str = ""
    devices: tuple[str, ...] = ()
    levy_group: str = ""
    municipality: str = ""
    pressure: str = ""
    metering_point: str = ""  # For a § 20 charge.
    month_peaks: tuple[Decimal, ...] = ()  # Twelve, for the monthly capacity charge.
    is_interruptible: bool = False

    @property
    def peak(self) -> Decimal | None:
        """None means SLP."""
        return max(self.month_peaks) if self.month_peaks else self.kw

    @classmethod
    def from_texts(
        cls,
        kwh: str,
        kw: str | None,
        meter: str | None,
        meter_type: str,
        interval: str,
        device: list[str],
        concession: str,
        municipality: str,
        pressure: str = "",
        metering_point: str = "",
        month_kw: Sequence[str] = (),
        interruptible: bool = False,
    ) -> "Enquiry":
        """As a command or the API is asked."""
        size = identifiers.meter_size(meter) if meter else None
        peak = None if kw in (None, "") else read_plain(str(kw))
        month_peaks = tuple(read_plain(each.strip()) for listed in month_kw for each in listed.split(","))
        point = identifiers.metering_point(metering_point) if metering_point else ""
        usual = (size, meter_type, interval, tuple(device), concession, municipality)
        quantity = read_plain(str(kwh))
        return cls(quantity, typed_peak(quantity, peak), *usual, pressure, point, month_peaks, interruptible)


def typed_peak(kwh: Decimal, kw: Decimal | None) -> Decimal | None:
    """Whoever takes gas and types 0 kW has no measured peak."""
    return None if kwh and not kw else kw


def meter_types_of(sheet: Sheet) -> dict[str, str]:
    return {fee.meter_type: METER_TYPES.get(fee.meter_type, fee.meter_type) for fee in sheet.metering if fee.meter_type}


def devices_of(sheet: Sheet) -> dict[str, str]:
    return {fee.device: DEVICES.get(fee.device, fee.device) for fee in sheet.metering if fee.device}


def known_code(text: str, labels: dict[str, str], what: str) -> str:
    code = code_for(text, labels)
    if code and code not in labels:
        raise UserError(f"{what} {quoted(text)} ist unbekannt. Möglich: {', '.join(labels.values())}.")
    return code


def quote(sheet: Sheet, enquiry: Enquiry, day: date, vat_percent: Decimal) -> Totals:
    profile = "slp" if enquiry.peak is None else "rlm"
    meter_type = known_code(enquiry.meter_type, METER_TYPES | meter_types_of(sheet), "Die Zählerart")
    interval = known_code(enquiry.interval, INTERVALS, "Die Datenübertragung")
    devices = tuple(known_code(each, DEVICES | devices_of(sheet), "Das Zusatzgerät") for each in enquiry.devices)
    group = known_code(enquiry.levy_group, LEVY_GROUPS, "Die Konzessionsgruppe")
    pressure = known_code(enquiry.pressure, PRESSURES, "Die Druckebene")
    meter = None
    if enquiry.meter_size is not None:
        meter = Meter(profile, enquiry.meter_size, meter_type, interval, devices, pressure=pressure)
    connection = Connection(profile, meter, group, enquiry.municipality, enquiry.metering_point)
    kwh = checked(enquiry.kwh, QUANTITY_DECIMALS)
    peak = checked(enquiry.peak or ZERO, QUANTITY_DECIMALS)
    lines = sheet.year_lines(connection, kwh, peak, day.year)
    return Totals(_with_capacity_terms(lines, sheet, enquiry, Period.year(day.year)), vat_percent)


def _with_capacity_terms(lines: list[Line], sheet: Sheet, enquiry: Enquiry, year: Period) -> list[Line]:
    if enquiry.is_interruptible and enquiry.peak is None:
        raise UserError("Unterbrechbare Kapazität gibt es nur mit Leistungsmessung. Bitte die Leistung in kW angeben.")
    capacity = [line for line in lines if line.charge == Charge.CAPACITY]
    if not capacity:
        return lines
    before = lines[: lines.index(capacity[0])]
    after = [line for line in lines[len(before) :] if line.charge != Charge.CAPACITY]
    if enquiry.month_peaks:
        capacity = sheet.monthly_capacity_lines(_months(enquiry, year))
    if enquiry.is_interruptible:
        capacity += sheet.interruptible_lines(capacity, year)
    return [*before, *capacity, *after]


def _months(enquiry: Enquiry, year: Period) -> list[MonthPeak]:
    if len(enquiry.month_peaks) != 12:
        raise UserError("Für die Monatsleistung bitte zwölf Werte angeben, Januar zuerst.")
    if enquiry.kw not in (None, enquiry.peak):
        raise UserError("Die höchste Stundenleistung ist nicht der höchste Monatswert. Bitte nur eines angeben.")
    return [
        MonthPeak(Period.month_of(year.start.replace(month=month)), checked(peak, QUANTITY_DECIMALS))
        for month, peak in enumerate(enquiry.month_peaks, 1)
    ]
