"""A full year at one sheet, for the calculator, the command and the API."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from backoffice.errors import UserError, quoted
from backoffice.values.identifiers import meter_size
from backoffice.values.money import QUANTITY_DECIMALS
from backoffice.values.numbers import checked, read_plain
from tariffs.pricing.fees import Meter
from tariffs.pricing.lines import ZERO, Totals
from tariffs.pricing.sheet import Connection, Sheet
from tariffs.pricing.terms import DEVICES, INTERVALS, LEVY_GROUPS, METER_TYPES, code_for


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
    ) -> "Enquiry":
        """As a command or the API is asked."""
        size = meter_size(meter) if meter else None
        peak = None if kw in (None, "") else read_plain(str(kw))
        return cls(read_plain(str(kwh)), peak, size, meter_type, interval, tuple(device), concession, municipality)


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
    profile = "slp" if enquiry.kw is None else "rlm"
    meter_type = known_code(enquiry.meter_type, METER_TYPES | meter_types_of(sheet), "Die Zählerart")
    interval = known_code(enquiry.interval, INTERVALS, "Die Datenübertragung")
    devices = tuple(known_code(each, DEVICES | devices_of(sheet), "Das Zusatzgerät") for each in enquiry.devices)
    group = known_code(enquiry.levy_group, LEVY_GROUPS, "Die Konzessionsgruppe")
    meter = None if enquiry.meter_size is None else Meter(profile, enquiry.meter_size, meter_type, interval, devices)
    connection = Connection(profile, meter, group, enquiry.municipality)
    kwh = checked(enquiry.kwh, QUANTITY_DECIMALS)
    peak = checked(enquiry.kw or ZERO, QUANTITY_DECIMALS)
    return Totals(sheet.year_lines(connection, kwh, peak, day.year), vat_percent)
