"""What is odd about a reading, although it may be right."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from operator import itemgetter
from typing import Any

from backoffice.errors import quoted
from backoffice.values.money import german, trimmed
from backoffice.values.periods import german_date
from billing.accounts.loading import Point
from billing.calculation.account import ACTUAL

Values = Mapping[str, Any]  # A reading's fields.


def is_same_number(one: str, other: str) -> bool:
    """A spreadsheet drops leading zeros, and a meter's plate has spaces."""
    return len({"".join(each.split()).lstrip("0").casefold() for each in (one, other)}) == 1


def reading_doubts(point: Point, new: Values, stored: Sequence[Values]) -> Iterator[str]:
    measured = sorted((each for each in stored if each["status"] == ACTUAL), key=itemgetter("day"))
    earlier = [each for each in measured if each["day"] < new["day"]]
    later = [each for each in measured if each["day"] > new["day"]]
    for first, second in pairwise([*earlier[-1:], new, *later[:1]]):
        start = first["value"] if first["new_meter_value"] is None else first["new_meter_value"]
        if second["value"] < start and not second["rollover_at"]:
            yield (
                f"Der Stand fällt von {german(trimmed(start))} m³ am {german_date(first['day'])} auf "
                f"{german(trimmed(second['value']))} m³ am {german_date(second['day'])}. Ohne Zählerwechsel oder "
                "Überlauf wird so nichts abgerechnet."
            )
    known = [number for number in (point.meter_number, *(each["meter_number"] for each in stored)) if number]
    number = new["meter_number"]
    if number and known and new["new_meter_value"] is None and not any(is_same_number(number, each) for each in known):
        yield f"Die Zählernummer {quoted(number)} ist hier neu, ohne dass ein Zählerwechsel angegeben ist."
