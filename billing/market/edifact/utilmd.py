"""Reads one transaction of a UTILMD. It judges only the fields that it reads."""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal

from backoffice.values.periods import GERMAN_TIME, german_date
from billing.market.edifact import codes
from billing.market.edifact.interchange import Message, Segment, find, groups, require
from billing.market.processes import facts
from billing.market.processes.facts import Address, Request

_START_REASONS = (facts.MOVE, facts.NEW_CONNECTION, facts.SWITCH, facts.AFTER_SUBSTITUTE_SUPPLY)
_END_REASONS = (
    facts.MOVE,
    facts.CLOSURE,
    facts.NOTICE_BY_SUPPLIER,
    facts.NOTICE_BY_CUSTOMER,
    *facts.ANNULMENTS,
    *facts.ENDS_OF_SUBSTITUTE_SUPPLY,
)
_REASONS = {"44001": _START_REASONS, "44004": _END_REASONS, "44109": ("ZE6",), "44120": ("ZE9",)}
_REQUIRED = {
    "44001": ("DTM+92", "STS+7", "CCI+Z19", "NAD+Z09"),
    "44004": ("STS+7", "LOC"),
    "44022": ("STS+7", "RFF+ACW"),
    "44109": ("DTM+157", "STS+7", "LOC"),
    "44120": ("DTM+157", "STS+7", "LOC", "CCI+Z19"),
}
ANSWERS = ("44008", "44009", "44011", "44012", "44014", "44015", "44023", "44024", "44115", "44124")
REFUSALS = ("44009", "44012", "44015", "44024")
_LEVY_GROUPS = {"TK": "cooking", "TA": "tariff", "TS": "tariff", "SA": "special"}  # A third letter marks a rate.
_COMPANY = "Z02"
_LONGEST_ID = 35


def _value(segments: Sequence[Segment], name: str, element: int, component: int = 0) -> str:
    found = find(segments, name)
    return found.at(element, component) if found else ""


def _day(segments: Sequence[Segment], qualifier: str) -> date | None:
    """Midnight means the same day as the start of its gas day."""
    found = find(segments, f"DTM+{qualifier}")
    return found.moment().astimezone(GERMAN_TIME).date() if found else None


def _quantity(segments: Sequence[Segment], qualifier: str) -> Decimal | None:
    found = find(segments, f"QTY+{qualifier}")
    return found.decimal(4) if found else None


def _name(party: Segment | None) -> str:
    if party is None:
        return ""
    parts = [party.at(3, index) for index in range(5)]
    if party.at(3, 5) != _COMPANY:
        parts = [parts[4], *parts[1:4], parts[0]]  # Title, given names, family name.
    return " ".join(" ".join(parts).split())[:170]


def _address(place: Segment | None) -> Address | None:
    if place is None or not place.at(4) or not place.at(7):
        return None
    return Address(f"{place.at(4)}{place.at(4, 1)} {place.at(4, 2)}".strip(), place.at(7))


def _balancing_groups(segments: Sequence[Segment]) -> list[str]:
    """Z75 is the first priority, Z76 the second."""
    named = (each for each in groups(segments, "CCI") if each[0].at(0) == "Z19" and each[0].at(2))
    ranked = sorted(named, key=lambda each: _value(each[1:2], "CAV", 0))
    return [each[0].at(2).upper()[:17] for each in ranked]


def _load_profile(segments: Sequence[Segment]) -> str:
    return next((_value(each, "CAV", 0) for each in groups(segments, "CCI") if each[0].at(0) == "Z12"), "")


def _levy_group(segments: Sequence[Segment]) -> str:
    codes = (_value(each, "CAV", 0) for each in groups(segments, "CCI") if each[0].at(2) == "Z08")
    return _LEVY_GROUPS.get(next(codes, "")[:2], "")


def own_segments(part: Message) -> list[Segment]:
    return part.segments[part.segments.index(require(part.segments, "IDE")) :]


def request_in(part: Message, use_case: str, received: date) -> Request:
    own = own_segments(part)
    required = ("RFF+TN", "STS+E01") if use_case in ANSWERS else _REQUIRED.get(use_case, ())
    for name in required:
        require(own, name)
    reference = "RFF+TN" if use_case in ANSWERS else "RFF+ACW"
    request = Request(
        use_case=use_case,
        sender=part.sender.at(1),
        received=received,
        reason=_value(own, "STS+7", 2),
        start=_day(own, facts.START),
        end=_day(own, facts.END),
        change=_day(own, facts.CHANGE),
        end_reason=_value(own, "STS+Z17", 2),
        identifiers=[each.at(1) for each in own if each.tag == "LOC"],
        goes_by_all_data=_value(own, "IMD", 2) != "Z12",
        address=_address(find(own, "NAD+DP")),
        meter_number=_value(own, "CAV+Z30", 0, 3),
        customer=_name(find(own, "NAD+Z09")),
        balancing_groups=_balancing_groups(own),
        yearly_kwh=_quantity(own, "31"),
        customer_value=_quantity(own, "Y02"),
        load_profile=_load_profile(own),
        levy_group=_levy_group(own),
        verdict=_value(own, "STS+E01", 2)[:3],
        refers_to=_value(own, reference, 0, 1),
        remark=_value(own, "FTX+ACB", 3),
    )
    _check(request, own)
    return request


def _check(request: Request, own: Sequence[Segment]) -> None:
    use_case = request.use_case
    if not 0 < len(own[0].at(1)) <= _LONGEST_ID:
        raise own[0].error(f"Die Vorgangsnummer fehlt oder hat mehr als {_LONGEST_ID} Zeichen.", codes.FORMAT)
    if use_case in _REASONS and request.reason not in _REASONS[use_case]:
        raise require(own, "STS+7").error("Diesen Transaktionsgrund gibt es hier nicht.", codes.WRONG_CODE)
    if use_case in ANSWERS and (not request.verdict or (use_case in REFUSALS and request.verdict in facts.CONSENTS)):
        raise require(own, "STS+E01").error("Dieser Antwortcode passt nicht zur Nachricht.", codes.WRONG_CODE)
    if "CCI+Z19" in _REQUIRED.get(use_case, ()) and not request.balancing_groups:
        raise require(own, "CCI+Z19").error("Der Bilanzkreis fehlt.", codes.MISSING)
    if use_case == "44004":
        needed, other = ("DTM+92", "DTM+93") if request.reason in facts.ANNULMENTS else ("DTM+93", "DTM+92")
        require(own, needed)
        if surplus := find(own, other):
            raise surplus.error("Dieses Datum passt nicht zum Transaktionsgrund.", codes.WRONG_CODE)
    if use_case == "44001":
        _check_start(request, own)


def _check_start(request: Request, own: Sequence[Segment]) -> None:
    if not request.customer:
        raise require(own, "NAD+Z09").error("Der Name des Kunden fehlt.", codes.MISSING)
    if not request.goes_by_all_data:
        require(own, "LOC")
    if request.end and request.start and request.end <= request.start:
        raise require(own, "DTM+93").error("Das Ende liegt nicht nach dem Beginn.", codes.WRONG_TIME)
    if request.end and request.end_reason not in (facts.MOVE, facts.SWITCH):
        raise require(own, "STS+Z17").error("Diesen Grund für die Befristung gibt es nicht.", codes.WRONG_CODE)
    if request.end_reason:
        require(own, "DTM+93")


def _details(reason: str, verdict: str, remark: str) -> Iterator[str]:
    if verdict and verdict != facts.YES:
        yield codes.explained(verdict, codes.VERDICTS)
    elif reason in codes.REASONS and not (reason == facts.CLOSURE and remark):
        yield codes.REASONS[reason]
    yield from filter(None, [remark])


def summary(use_case: str, day: date | None, reason: str, verdict: str, remark: str, *further: str) -> str:
    title = codes.name_of("UTILMD", use_case) + (f" zum {german_date(day)}" if day else "")
    details = ", ".join([*_details(reason, verdict, remark), *filter(None, further)])
    return f"{title}: {details}" if details else title


def summary_of(request: Request) -> str:
    place = " ".join(request.address[::-1]) if request.address else ""
    meter = f"Zähler {request.meter_number}" if request.meter_number else ""
    further = request.customer, place, meter
    return summary(request.use_case, request.day, request.reason, request.verdict, request.remark, *further)
