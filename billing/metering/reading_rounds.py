"""The meters that are due go out as a list, which comes back filled in."""

from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Any

from more_itertools import chunked

from backoffice import jobs
from backoffice.errors import UserError
from backoffice.tables.columns import Day, Name, Number
from backoffice.tables.reader import Numbered, Row
from backoffice.tables.writer import with_heads, xlsx_bytes
from backoffice.values.money import german, rounded
from backoffice.values.periods import DAY, Period
from billing.accounts.loading import Point, load_accounts, point_ids, tariff_of
from billing.calculation.account import Account, Tariff
from billing.calculation.estimates import expected_kwh, reading_due
from billing.calculation.volume import measured_spans
from billing.intake.resources import MARKET_LOCATION, BulkResource
from billing.metering.further_meters import FurtherMeters, meter_numbers
from billing.metering.measurements import Entry, store_measurements
from billing.metering.overdue_readings import kwh_per_unit
from billing.metering.reading_doubts import is_same_number
from billing.models import Reading
from tariffs.models import Network

USUAL_KWH_PER_UNIT = 10  # Only for the range, where no reading has factors yet.
_SHOWN = ("Anschrift", "Kunde", "Fällig zum", "Letzter Stand", "Abgelesen am")


class ReadingRoundResource(BulkResource):
    kind = "reading-rounds"
    model = Reading
    hint = "Die ausgefüllte Ableseliste. Zeilen ohne Zählerstand werden übergangen."
    columns = (
        MARKET_LOCATION,
        Name("Zählernummer", "meter_number", length=70),
        *(Name(heading, f"shown_{place}", length=400) for place, heading in enumerate(_SHOWN)),
        Number("Erwartet ab", "lowest"),
        Number("Erwartet bis", "highest"),
        Day("Datum", "day", must_be_present=True),
        Number("Zählerstand", "value", must_be_present=True, units=("m³",)),
    )

    def rows_of(self, records: Any) -> Iterable[Row]:
        return ()

    def store(self, rows: list[Numbered]) -> None:
        entries = []
        filled_in = list(self.with_points([each for each in rows if each[1]["value"] is not None]))
        points = {point for _, point, _ in filled_in}
        installed = meter_numbers(points)
        further = FurtherMeters([point.id for point in points])
        for number, point, row in filled_in:
            named = row.get("meter_number")
            own = installed[point.id]
            if named and own and not is_same_number(named, own) and not further.named(point, row):
                message = (
                    f"An dieser Marktlokation ist der Zähler {own} eingebaut. Bitte die Zeile prüfen, oder einen "
                    "Wechsel unter „Zählerstand erfassen“ eintragen."
                )
                self.errors.add(number, "Zählernummer", message)
                continue
            if row["day"] is None:
                self.errors.add(number, "Datum", "Zu diesem Stand fehlt der Tag der Ablesung.")
                continue
            if not (row.get("lowest") or 0) <= row["value"] <= (row.get("highest") or row["value"]):
                self.changes.remarks.append(
                    f"Marktlokation {point.market_location}: Der Stand {german(row['value'])} ist nicht der erwartete."
                )
            entries.append(
                Entry(number, point, {key: row[key] for key in ("day", "value", "meter_number") if key in row})
            )
        store_measurements(Reading, entries, self.changes, self.errors.add)


def _expected(account: Account, tariff: Tariff, due: Period, percent: int) -> tuple[Decimal | None, ...]:
    last = account.readings[-1] if account.readings else None
    if last is None or last.day >= due.last_day or account.further_meters:
        return None, None
    period = Period(last.day + DAY, due.end)
    forecast = next(terms.forecast for terms in account.terms if terms.period.holds(due.last_day))
    try:
        kwh = expected_kwh(account, measured_spans(account), period, tariff, forecast)
    except UserError:
        return None, None
    factor = next(filter(None, map(kwh_per_unit, reversed(account.readings))), USUAL_KWH_PER_UNIT)
    start = last.value if last.new_meter_value is None else last.new_meter_value
    shares = Fraction(max(0, 100 - percent), 100), Fraction(100 + percent, 100)
    return tuple(rounded(Fraction(start) + Fraction(kwh) / Fraction(factor) * share, 0) for share in shares)


def _rows(network: Network, until: date) -> Iterator[list[object]]:
    tariff = tariff_of(network)
    for ids in chunked(point_ids(network), jobs.chunk_size()):
        accounts = load_accounts(ids)
        numbers = meter_numbers([point for point, _ in accounts])
        for point, account in accounts:
            if due := reading_due(account, point.reading_month, until + DAY):
                expected = _expected(account, tariff, due, network.hold_above_percent)
                yield from _rows_of(point, account, due, numbers[point.id], expected)


def _rows_of(
    point: Point, account: Account, due: Period, number: str, expected: Iterable[object]
) -> Iterator[list[object]]:
    customer = next(terms.customer for terms in account.terms if terms.period.holds(due.last_day))
    place = [f"{point.postcode} {point.town}, {point.street}".strip(" ,"), customer, due.last_day]
    last = account.readings[-1] if account.readings else None
    value = last and (last.value if last.new_meter_value is None else last.new_meter_value)
    yield [point.market_location, number, *place, value, last and last.day, *expected]
    for meter in (each for each in account.further_meters if each.period.holds(due.last_day)):
        last = meter.readings[max(meter.readings)] if meter.readings else None
        yield [point.market_location, meter.number, *place, last and last.value, last and last.day]


def round_xlsx(network: Network, until: date) -> bytes:
    """In the order of the addresses."""
    rows = sorted(_rows(network, until), key=lambda row: str(row[2]))
    if not rows:
        raise UserError("Bis zu diesem Tag ist kein Zähler fällig.")
    return xlsx_bytes({"Ableseliste": with_heads([column.heading for column in ReadingRoundResource.columns], rows)})
