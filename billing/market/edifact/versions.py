"""Which version of each message holds on a day. EDI@Energy changes them each April and October."""

from datetime import date
from functools import cache

# In order of date. A release names only the messages that it changes.
_RELEASES = {
    date(2026, 10, 1): {
        "APERAK": "D:07B:UN:2.2",
        "COMDIS": "D:17A:UN:1.0g",
        "CONTRL": "D:3:UN:2.0b",
        "IFTSTA": "D:18A:UN:2.1",
        "INVOIC": "D:06A:UN:2.8e",
        "MSCONS": "D:04B:UN:2.5",
        "ORDCHG": "D:20B:UN:1.2",
        "ORDERS": "D:09B:UN:1.4c",
        "ORDRSP": "D:10A:UN:1.4c",
        "PRICAT": "D:20B:UN:2.1",
        "REMADV": "D:05A:UN:2.9e",
        "SSQNOT": "D:07A:UN:DVGW17",
        "UTILMD": "D:11A:UN:G1.2",
    },
}
KNOWN_UNTIL = date(2027, 3, 31)
# The tests read others' messages of these.
_TESTED_OLDER = {
    "APERAK": ("2.1i",),
    "MSCONS": ("2.4c",),
    "ORDERS": ("1.3",),
    "REMADV": ("2.9c", "2.9d"),
    "UTILMD": ("G1.0a", "G1.1"),
}


@cache
def readable(kind: str) -> list[str]:
    known = (release[kind].rpartition(":")[2] for release in _RELEASES.values() if kind in release)
    return [*_TESTED_OLDER.get(kind, ()), *known]


def latest() -> dict[str, str]:
    return {kind: version.rpartition(":")[2] for release in _RELEASES.values() for kind, version in release.items()}


def last_day_of_half_year(day: date) -> date:
    """The last before versions may change again."""
    ends = date(day.year, 3, 31), date(day.year, 9, 30), date(day.year + 1, 3, 31)
    return next(end for end in ends if end >= day)


def version_on(kind: str, day: date) -> list[str]:
    """As UNH names it. Before the first release, that one's."""
    versions = [(start, release[kind]) for start, release in _RELEASES.items() if kind in release]
    in_force = [version for start, version in versions if start <= day] or [versions[0][1]]
    return ["ORDRSP" if kind == "SSQNOT" else kind, *in_force[-1].split(":")]
