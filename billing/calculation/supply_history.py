"""How a meter point's supply periods change. Each function takes them in order of date, and returns them so."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from itertools import pairwise
from typing import Any, NamedTuple

from backoffice.errors import UserError
from backoffice.values.periods import DAY, Period, german_date
from tariffs.pricing.terms import LevyGroup

Named = Mapping[str, Any]  # The fields of a SupplyRow that a change speaks of.


class SupplyRow(NamedTuple):
    id: int | None
    first_day: date
    last_day: date | None
    supplier_id: int
    profile: str
    meter_size: Decimal
    levy_group: str
    customer: str = ""
    is_new_customer: bool | None = False  # None where the first release stored it, which went by the name.
    meter_type: str = ""
    interval: str = ""
    devices: str = ""
    third_party_meter: bool = False
    levy_exemption: str = ""
    forecast_kwh: Decimal | None = None
    forecast_kw: Decimal | None = None
    daily_capacity: bool = False
    discount_percent: Decimal | None = None
    instalments_from: date | None = None
    instalment_amount: Decimal | None = None
    own_terms: str = ""  # With commas: those that it set itself, though the row before it has the same now.
    pressure: str = ""
    monthly_capacity: bool = False
    interruptible: bool = False
    load_profile: str = ""
    customer_value: Decimal | None = None
    station: str = ""
    balancing_group: str = ""
    # Where the balancing of a supply that begins or ends with this row differs from its days. Both are inclusive.
    balancing_from: date | None = None
    balancing_to: date | None = None
    is_for_cooking: bool = False
    is_business: bool = False

    @property
    def period(self) -> Period:
        return Period.inclusive(self.first_day, self.last_day)


History = Sequence[SupplyRow]
VACANT = "Leerstand"  # The Kunde of a vacancy that was given to a supplier.
NO_LEVY = "none"
_NO_TERMS = ("id", "first_day", "last_day", "is_new_customer", "own_terms", "balancing_from", "balancing_to")
TERMS = tuple(name for name in SupplyRow._fields if name not in _NO_TERMS)
_REQUIRED = {
    "supplier_id": "Lieferant",
    "profile": "Messverfahren",
    "meter_size": "Zählergröße",
    "levy_group": "Konzessionsgruppe",
}
_ENDING_WITH_THE_CUSTOMER = {"discount_percent": None, "levy_exemption": "", "is_business": False}
_OF_THE_CUSTOMER = ("supplier_id", "customer", "levy_group", *_ENDING_WITH_THE_CUSTOMER)
OF_THE_CONTRACT = (*_OF_THE_CUSTOMER, "balancing_group")
_FRESH: Named = {"id": None, "is_new_customer": False, "own_terms": "", "balancing_from": None}
_NOT_FOR_PROFILE: dict[str, Named] = {
    "slp": {"daily_capacity": False, "monthly_capacity": False, "interruptible": False},
    "rlm": {"instalments_from": None, "instalment_amount": None},
}


def in_order(rows: Sequence[SupplyRow]) -> list[SupplyRow]:
    return sorted(rows, key=lambda row: row.period)


def overlaps_in(history: History) -> list[tuple[SupplyRow, SupplyRow]]:
    return [(earlier, later) for earlier, later in pairwise(history) if earlier.period.overlaps(later.period)]


def overlap_text(earlier: Period, later: Period) -> str:
    return (
        f"Die Belieferungen {earlier} und {later} überschneiden sich. "
        "Bitte auf der Seite der Marktlokation die frühere mit „Bis“ beenden oder die falsche löschen."
    )


def row_on(history: History, day: date) -> SupplyRow | None:
    return next((row for row in history if row.period.holds(day)), None)


def row_before(history: History, day: date) -> SupplyRow | None:
    """The last that begins before this day. A vacancy passes on its meter, and the rest of the tenant before it."""
    earlier = [row for row in history if row.first_day < day]
    tenants = [row for row in earlier if row.customer != VACANT]
    if not tenants or tenants[-1] is earlier[-1]:
        return earlier[-1] if earlier else None
    return earlier[-1]._replace(
        **{name: getattr(tenants[-1], name) for name in (*_OF_THE_CUSTOMER, "instalments_from")}
    )


def _has_same_name(one: SupplyRow, other: SupplyRow) -> bool:
    return one.customer.casefold() == other.customer.casefold()


def _is_move_in(row: SupplyRow, previous: SupplyRow | None) -> bool:
    if previous is None or {previous.customer, row.customer} & {"", VACANT}:
        return False
    return row.supplier_id != previous.supplier_id and not _has_same_name(row, previous)


def amended(row: SupplyRow, previous: SupplyRow | None, named: Named) -> SupplyRow:
    """The row with the named values, and without what cannot go on beside them."""
    new = row._replace(**named)
    if new.last_day != row.last_day and "balancing_to" not in named:
        new = new._replace(balancing_to=None)
    if "is_new_customer" not in named and new.supplier_id != row.supplier_id:
        new = new._replace(is_new_customer=bool(row.is_new_customer) or _is_move_in(new, previous))
    ending: dict[str, Any] = {}
    if new.is_new_customer and not row.is_new_customer:
        ending |= _ENDING_WITH_THE_CUSTOMER
    if new.supplier_id != row.supplier_id:
        ending["balancing_group"] = ""
    if new.profile != row.profile:
        ending |= _NOT_FOR_PROFILE[new.profile]
    if (row.levy_group, new.levy_group) == (LevyGroup.COOKING, LevyGroup.TARIFF) and new.supplier_id == row.supplier_id:
        ending["is_for_cooking"] = False  # The two groups differ in nothing else.
    return _cooking_by_its_group(new._replace(**{name: value for name, value in ending.items() if name not in named}))


def _cooking_by_its_group(row: SupplyRow) -> SupplyRow:
    return row._replace(is_for_cooking=True) if row.levy_group == LevyGroup.COOKING else row


def following(previous: SupplyRow | None, named: Named) -> SupplyRow:
    """A new row, which takes from the one before it all that is not named."""
    if previous:
        return amended(previous._replace(**_FRESH, last_day=None, balancing_to=None), previous, named)
    if missing := [label for name, label in _REQUIRED.items() if name not in named]:
        raise UserError(f"Für die erste Belieferung fehlt: {', '.join(missing)}. Bitte angeben.")
    values: Named = {"id": None, "last_day": None, **named}
    return _cooking_by_its_group(SupplyRow(**values))


def _passed_on(later: History, old: SupplyRow, new: SupplyRow) -> Iterator[SupplyRow]:
    """Later rows follow a change for as long as they had merely carried the old value over."""
    flowing = set(differing_terms(old, new))
    previous = old
    # Whether any levy is due at all is the municipality's matter, and outlasts the contract.
    lasting = {"levy_group"} if NO_LEVY in (old.levy_group, new.levy_group) else set()
    for row in later:
        if row.is_new_customer or row.first_day != previous.period.end:
            flowing -= set(_OF_THE_CUSTOMER) - lasting
        if row.supplier_id != old.supplier_id:
            flowing -= {"balancing_group", "levy_group"} - lasting
        flowing = {name for name in flowing if getattr(row, name) == getattr(old, name)}
        flowing -= set(row.own_terms.split(","))
        if row.profile != old.profile:
            flowing -= set(_NOT_FOR_PROFILE[row.profile])
        previous = row
        yield _cooking_by_its_group(row._replace(**{name: getattr(new, name) for name in flowing}))


def differing_terms(one: SupplyRow, other: SupplyRow) -> list[str]:
    return [name for name in TERMS if getattr(one, name) != getattr(other, name)]


def remembering(before: History, after: History) -> list[SupplyRow]:
    """`after`, in which a row knows the terms that it had changed, where the row before it has caught up with it."""
    former = {row.first_day: (previous, row) for previous, row in pairwise(before)}
    rows = list(after[:1])
    for previous, row in pairwise(after):
        own = set(filter(None, row.own_terms.split(",")))
        if row.first_day in former:
            old_previous, old = former[row.first_day]
            own |= set(differing_terms(old_previous, old)) - {
                *differing_terms(old, row),
                *differing_terms(previous, row),
            }
        rows.append(row._replace(own_terms=",".join(sorted(own))))
    return rows


def _after_move_in(row: SupplyRow, later: list[SupplyRow]) -> list[SupplyRow]:
    """A move-in that turns out to have been earlier is not one again where it was first reported."""
    if later and row.is_new_customer and row.customer and _has_same_name(row, later[0]):
        return [later[0]._replace(is_new_customer=False), *later[1:]]
    return later


def started(history: History, day: date, named: Named) -> list[SupplyRow]:
    """Supply on days that have none, up to a named last day or the next supply."""
    if row_on(history, day):
        raise UserError(f"Am {german_date(day)} läuft bereits eine Belieferung.")
    if "supplier_id" not in named:
        raise UserError(f"Am {german_date(day)} läuft keine Belieferung. Für eine neue bitte den Lieferanten angeben.")
    earlier = [row for row in history if row.first_day < day]
    later = list(history[len(earlier) :])
    dates = {"first_day": day, "last_day": named.get("last_day") or (later[0].first_day - DAY if later else None)}
    if earlier or not later:
        row = following(row_before(history, day), {**named, **dates})
    else:
        row = following(later[0], {"is_new_customer": False, **named, **dates})
    return [*earlier, row, *_after_move_in(row, later)]


def split(history: History, day: date) -> list[SupplyRow]:
    old = row_on(history, day)
    if old is None or old.first_day == day:
        raise UserError("An diesem Tag läuft keine Belieferung, oder sie beginnt erst an ihm.")
    parts = [
        old._replace(last_day=day - DAY, balancing_to=None),
        old._replace(**_FRESH, first_day=day),
    ]
    return in_order([*(row for row in history if row is not old), *parts])


def changed(history: History, day: date, named: Named) -> list[SupplyRow]:
    """The named terms hold from this day on. Where nobody supplies that day, they start a supply."""
    holding = row_on(history, day)
    if holding is None:
        return started(history, day, named)
    parts = list(history) if holding.first_day == day else split(history, day)
    place = [row.first_day for row in parts].index(day)
    old = parts[place]
    previous = row_before(parts, day)
    new = amended(old, previous, named)
    # The Kunde may follow the supplier, in a second change for the same day.
    if old.is_new_customer is False and _is_move_in(new, previous) and not _is_move_in(old, previous):
        new = amended(old, previous, {"is_new_customer": True, **named})
    if new == old:
        return list(history)
    later = list(_passed_on(parts[place + 1 :], old, new))
    if not old.is_new_customer:
        later = _after_move_in(new, later)
    return [*parts[:place], new, *later]


def with_forecast(history: History, day: date, kwh: Decimal | None) -> list[SupplyRow]:
    """From the row that begins on this day. No other term depends on the forecast."""
    place = [row.first_day for row in history].index(day)
    old = history[place]
    new = old._replace(forecast_kwh=kwh)
    later = history[place + 1 :]
    return remembering(history, [*history[:place], new, *(_passed_on(later, old, new) if later else ())])


def require_one_supply(history: History, period: Period) -> None:
    rows = [row for row in history if row.period.overlaps(period)]
    for earlier, later in pairwise(rows):
        if later.supplier_id != earlier.supplier_id or later.is_new_customer or later.first_day != earlier.period.end:
            raise UserError(
                f"Zum {german_date(later.first_day)} beginnt eine andere Belieferung. Bitte „Bis“ davor legen oder "
                "jenen Wechsel zuerst zurücknehmen."
            )


def ended(history: History, day: date) -> list[SupplyRow]:
    """`day` is the first without supply. Another supplier's later supply stays as it is."""
    last = row_on(history, day - DAY)
    if last is None:
        raise UserError(
            f"Am {german_date(day - DAY)} läuft keine Belieferung. Ein falsches Ende oder einen falschen Beginn bitte "
            "zuerst zurücknehmen."
        )
    successor = row_on(history, last.period.end)
    if successor and successor.supplier_id == last.supplier_id and not successor.is_new_customer:
        raise UserError(
            f"Zum {german_date(successor.first_day)} ist für diese Belieferung noch eine Änderung gespeichert. "
            "Bitte sie zuerst zurücknehmen."
        )
    if last.period.end == day:
        return list(history)
    return [row._replace(last_day=day - DAY, balancing_to=None) if row is last else row for row in history]


def undone(history: History, day: date) -> list[SupplyRow]:
    """Takes back the start, the change or the end that took effect on this day, if there is one."""
    earlier = [row for row in history if row.first_day < day]
    later = list(history[len(earlier) :])
    before = earlier[-1] if earlier and earlier[-1].period.end == day else None
    removed = later.pop(0) if later and later[0].first_day == day else None
    if before is None:
        return [*earlier, *_moved_in_later(removed, later)]
    if removed is None:
        last_day = later[0].first_day - DAY if later else None
        return [*earlier[:-1], before._replace(last_day=last_day, balancing_to=None), *later]
    later = list(_passed_on(later, removed, before))
    joined = before._replace(last_day=removed.last_day, balancing_to=removed.balancing_to)
    return [*earlier[:-1], joined, *_moved_in_later(removed, later)]


def reopened(history: History, day: date, ended: History) -> list[SupplyRow]:
    """Takes back a closure from this day. `ended` are the rows that reached it, or lay after it, before then."""
    last = row_on(history, day - DAY)
    former = row_on(ended, day - DAY)
    rows = list(history)
    if last and former and last.period.end == day:
        rows[rows.index(last)] = last._replace(last_day=former.last_day, balancing_to=former.balancing_to)
    return in_order([*rows, *(row._replace(id=None) for row in ended if row.first_day >= day)])


def _moved_in_later(removed: SupplyRow | None, later: list[SupplyRow]) -> list[SupplyRow]:
    """A customer whose move-in is taken back, and who is still there afterwards, is new from then."""
    if removed and removed.is_new_customer and later and removed.customer and _has_same_name(removed, later[0]):
        return [later[0]._replace(is_new_customer=True), *later[1:]]
    return later


def restated(kept: History, stated: Sequence[tuple[SupplyRow | None, Named]]) -> list[SupplyRow]:
    """Whole periods as a file or a form gives them, each with the stored row that it changes.

    `stated` is in order of date, and so is the result, which holds a row for each of them and not the `kept` ones.
    """
    rows: list[SupplyRow] = []
    for old, named in stated:
        previous = row_before(in_order([*kept, *rows]), named["first_day"]) if kept or rows else None
        rows.append(amended(old, previous, named) if old else following(previous, named))
    return rows
