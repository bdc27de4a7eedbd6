"""The daily climate file of the Deutscher Wetterdienst, as its Climate Data Center offers it: plain, or in its ZIP."""

from collections import defaultdict
from contextlib import suppress
from datetime import date
from decimal import Decimal

from backoffice import limits
from backoffice.errors import UserError
from backoffice.packing import unpacked
from backoffice.tables.columns import Conventions, Day, Name, Number, cleaned
from backoffice.tables.reader import Numbered
from backoffice.tables.sources import RawCell
from billing.metering.series import COLDEST, HOTTEST

NOT_MEASURED = -999


class _MeasuredDay(Day):
    def read(self, cell: RawCell, conventions: Conventions) -> date | None:
        """None before our calendar begins. A station's history may reach back to 1781."""
        text = str(cleaned(cell))
        is_too_early = len(text) == 8 and text.isdecimal() and int(text[:4]) < limits.YEARS[0]
        return None if is_too_early else super().read(cell, conventions)


class _Mean(Number):
    def read(self, cell: RawCell, conventions: Conventions) -> Decimal:
        mean = super().read(cell, conventions)
        if mean != NOT_MEASURED and not COLDEST <= mean <= HOTTEST:
            raise UserError(f"Die Temperatur muss zwischen {COLDEST} und {HOTTEST} °C liegen.")
        return mean


COLUMNS = (
    Name("STATIONS_ID", "station", required=True, length=17),
    _MeasuredDay("MESS_DATUM", "day", required=True),
    _Mean("TMK", "mean", must_be_present=True, signed=True, usual_maximum=999),
)


def daily_file_in(content: bytes) -> bytes | None:
    """None if it is some other file."""
    with suppress(UserError):
        for member in unpacked(content):
            head = member[:1000].replace(b"\0", b"")
            if b"STATIONS_ID" in head and b"MESS_DATUM" in head:
                is_part_of_a_workbook = head.startswith(b"<")
                return content if is_part_of_a_workbook else member
    return None


def means_by_station(rows: list[Numbered]) -> dict[str, dict[date, Decimal]]:
    means: dict[str, dict[date, Decimal]] = defaultdict(dict)
    for _, row in rows:
        if row["day"] and row["mean"] not in (None, NOT_MEASURED):
            means[row["station"]][row["day"]] = row["mean"]
    return means
