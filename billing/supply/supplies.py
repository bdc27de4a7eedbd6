"""Starts, changes, ends and undoes supply. Forms, files, messages and the API all come here."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from functools import cached_property

from django.db import transaction
from django.utils import timezone

from backoffice import audit
from backoffice.errors import UserError
from backoffice.values.periods import DAY, Period, german_date, shifted_years
from billing.accounts.loading import Point, find_points
from billing.calculation import assignments, levy_groups, supply_history
from billing.calculation.supply_history import History, Named, SupplyRow
from billing.intake.changes import Before, Changes
from billing.models import KeptBalancing, Supplier
from billing.models.meter_points import discount_errors, terms_errors
from billing.supply.closures import ended_by_closure, store_closure
from billing.supply.equipment import Equipment
from billing.supply.store import Wording, locked_histories, write_histories
from tariffs.models import Network

MOST_YEARS_AHEAD = 5


def require_sound(history: History) -> None:
    overlaps = supply_history.overlaps_in(history)
    errors = [supply_history.overlap_text(earlier.period, later.period) for earlier, later in overlaps]
    for row in history:
        errors += terms_errors(row._asdict()).values()
        if row.period.days < 1:
            errors.append("„Bis“ liegt vor „Von“.")
    if errors:
        raise UserError(*dict.fromkeys(errors))


def _discount_errors(history: History) -> list[str]:
    return [text for row in history if row.discount_percent for text in discount_errors(row._asdict()).values()]


def deletion_text(row: SupplyRow) -> str:
    return (
        f"Die Belieferung {row.period} schließt an keine frühere an, die weiterlaufen könnte. Sie wird mit ihren "
        "Angaben gelöscht, und ihre Tage haben keinen Lieferanten."
    )


def _require_near(day: date) -> None:
    if day > shifted_years(timezone.localdate(), MOST_YEARS_AHEAD):
        raise UserError(
            f"Der {german_date(day)} liegt mehr als {MOST_YEARS_AHEAD} Jahre voraus. Bitte das Jahr prüfen."
        )


def _differ_beyond_supplier(earlier: SupplyRow, later: SupplyRow) -> bool:
    return any(name != "supplier_id" for name in supply_history.differing_terms(earlier, later))


class Supplies:
    """The supply of some meter points, locked. Use it in a transaction, and `save` at the end.

    An operation that raises changes nothing, and one that is repeated changes nothing more.
    """

    def __init__(self, point_ids: Collection[int], changes: Changes) -> None:
        self._changes = changes
        self._stored = locked_histories(point_ids)
        self._changed: dict[int, History] = {}
        self._wording = Wording()
        self._is_collecting = False
        self._equipment: dict[int, Equipment] = {}
        self._closures: dict[int, tuple[date | None, History]] = {}

    def history(self, point: Point) -> History:
        return self._changed.get(point.id, self._stored[point.id])

    def start_supply(self, point: Point, day: date, named: Named) -> None:
        self._put(point, supply_history.started(self._sound(point), day, self._completed(point, day, named)))

    def change_terms(self, point: Point, day: date, named: Named, last_day: date | None = None) -> None:
        """Starts a supply if nobody supplies that day. With `last_day`, the supply ends then."""
        _require_near(day)
        history = supply_history.changed(self._sound(point), day, self._completed(point, day, named))
        if last_day and last_day < day:
            raise UserError("„Bis“ liegt vor „Ab“.")
        if last_day:
            supply_history.require_one_supply(history, Period.inclusive(day, last_day))
            history = supply_history.ended(history, last_day + DAY)
        self._put(point, history)

    def split(self, point: Point, day: date) -> None:
        self._put(point, supply_history.split(self._sound(point), day))

    def end_supply(self, point: Point, day: date, supplier_id: int | None = None) -> None:
        """`day` is the first without supply. A `supplier_id` must be that of the supply."""
        _require_near(day)
        history = self._sound(point)
        last = supply_history.row_on(history, day - DAY)
        if last and supplier_id and last.supplier_id != supplier_id:
            supplier = self._wording.suppliers[last.supplier_id]
            raise UserError(f"Am {german_date(day - DAY)} beliefert ein anderer Lieferant: {supplier}.")
        self._put(point, supply_history.ended(history, day))

    def undo(self, point: Point, day: date, supplier_id: int | None = None) -> None:
        """Takes back what took effect on this day. A `supplier_id` must be the one who began, or else ended, then."""
        history = self._sound(point)
        if point.closed_from == day:
            self._reopen(point, day)
            return
        beginning = [row for row in history if row.first_day == day]
        concerned = beginning or [row for row in history if row.period.end == day]
        if not concerned:
            self._changes.remarks.append(
                f"Marktlokation {point.market_location}: Zum {german_date(day)} gibt es nichts zurückzunehmen."
            )
        elif supplier_id and supplier_id != concerned[0].supplier_id:
            supplier = self._wording.suppliers[concerned[0].supplier_id]
            raise UserError(
                f"Die Änderung zum {german_date(day)} betrifft diesen Lieferanten nicht, sondern {supplier}."
            )
        previous = supply_history.row_on(history, day - DAY)
        if beginning and previous and _differ_beyond_supplier(previous, beginning[0]):
            self._changes.remarks.append(
                f"Marktlokation {point.market_location}: Zurückgenommen ist alles, was sich zum {german_date(day)} "
                f"geändert hatte ({self._wording.change(previous, beginning[0])})."
            )
        if beginning and not previous:
            self._changes.remarks.append(f"Marktlokation {point.market_location}: {deletion_text(beginning[0])}")
        self._put(point, supply_history.undone(history, day))

    def close(self, point: Point, day: date, before: History) -> None:
        """`before` is the history before the supplies were cut off for it."""
        self._set_closure(point, day, [row for row in before if row.period.end >= day])

    def _reopen(self, point: Point, day: date) -> None:
        history = self.history(point)
        if ended := ended_by_closure(point.id):
            self._put(point, supply_history.reopened(history, day, ended))
            for each in assignments.assignments_of(ended):
                kept = {"supplier": each.supplier_id, "first_day": each.balancing.start}
                KeptBalancing.objects.filter(meter_point=point.id, **kept).delete()
        else:
            self._put(point, supply_history.undone(history, day))
        self._set_closure(point, None, [])

    def _set_closure(self, point: Point, day: date | None, ended: History) -> None:
        self._closures[point.id] = day, ended
        before, after = ({"Stillgelegt ab": audit.shown(each)} for each in (point.closed_from, day))
        self._changes.note(point, "Marktlokation", before, after)

    def hand_over(self, point: Point, period: Period, balancing: Period, named: Named) -> None:
        """As the market does it: those who held these days, or were to begin in them, lose their assignment."""
        _require_near(period.start)
        self._put(point, assignments.handed_over(self._sound(point), period, balancing, named))

    def cut_off(self, point: Point, ends: Sequence[tuple[date, date]]) -> None:
        """Each is the first day without that supply, and without its balancing. Nobody gets the days back."""
        history = self._sound(point)
        for day, balancing_end in sorted(ends, reverse=True):
            _require_near(day)
            history = assignments.cut_off(history, day, balancing_end)
        self._put(point, history)

    def restate(self, point: Point, stated: Sequence[tuple[int | None, Named]]) -> None:
        """All of a meter point's periods, each with the id of the stored one that it changes."""
        stored = {row.id: row for row in self.history(point)}
        in_order = sorted(stated, key=lambda each: each[1]["first_day"])
        pairs = [(stored[pk] if pk else None, self._with_codes(point, named)) for pk, named in in_order]
        pairs = [(old, self._with_levy_group(point, old, named)) for old, named in pairs]
        self._put(point, supply_history.restated((), pairs))

    @contextmanager
    def all_or_nothing(self, point: Point) -> Iterator[None]:
        """For several operations on one meter point. They are noted as one change."""
        before = self.history(point)
        self._is_collecting = True
        try:
            yield
            after = self.history(point)
        finally:
            self._is_collecting = False
            if point.id in self._changed:
                self._changed[point.id] = before
        if after is not before:
            self._put(point, after)

    def save(self) -> None:
        write_histories(self._stored, self._changed, self._changes)
        for point_id, (day, ended) in self._closures.items():
            store_closure(point_id, day, ended)

    def default_supplier_id(self, point: Point) -> int | None:
        return self._default_suppliers.get(point.network_id)

    @cached_property
    def _default_suppliers(self) -> dict[int, int | None]:
        """By network. One that is named, but is no supplier here, has the id 0."""
        ids = dict(Supplier.objects.values_list("code", "pk"))
        named = Network.objects.exclude(default_supplier="").values_list("pk", "default_supplier")
        return {network_id: ids.get(code, 0) for network_id, code in named}

    def _completed(self, point: Point, day: date, named: Named) -> Named:
        history = self.history(point)
        base = levy_groups.base_row(history, day)
        previous = supply_history.row_on(history, day - DAY)
        if base and previous and base.supplier_id != previous.supplier_id == named.get("supplier_id"):
            named = {"levy_group": previous.levy_group, **named}  # The change of that day did not take place.
        return self._with_levy_group(point, base, self._with_codes(point, named))

    def _with_levy_group(self, point: Point, base: SupplyRow | None, named: Named) -> Named:
        if "supplier_id" not in named:
            return named
        return levy_groups.after_change(base, named, self.default_supplier_id(point))

    def _sound(self, point: Point) -> History:
        history = self.history(point)
        require_sound(history)
        return history

    def _with_codes(self, point: Point, named: Named) -> Named:
        with_codes = dict(named)
        for name in ("meter_type", "devices"):
            if named.get(name):
                with_codes[name] = self._equipment_of(point.network_id).codes(name, named[name])
        return with_codes

    def _equipment_of(self, network_id: int) -> Equipment:
        if network_id not in self._equipment:
            self._equipment[network_id] = Equipment(Network.objects.get(pk=network_id))
        return self._equipment[network_id]

    def _put(self, point: Point, history: History) -> None:
        require_sound(history)
        if (errors := _discount_errors(history)) and not _discount_errors(self.history(point)):
            raise UserError(errors[0])
        if self._is_collecting:
            self._changed[point.id] = history
            return
        before = self.history(point)
        if list(history) == list(before):
            self._changes.unchanged += 1
            return
        self._changes.before.setdefault(point.id, Before(point, before))
        self._changes.note(point, "Belieferung", self._state(before), self._state(history))
        self._changed[point.id] = supply_history.remembering(before, history)

    def _state(self, history: History) -> audit.State:
        state = {"Belieferungen": "; ".join(str(row.period) for row in history) or "keine"}
        for row in history:
            texts = self._wording.state(row)
            since = texts.pop("Von")
            texts.pop("Bis", None)
            for label, text in texts.items():
                state[f"Ab {since}: {label}"] = text
        return state


@contextmanager
def supply_of(point_id: int, changes: Changes) -> Iterator[tuple[Supplies, Point]]:
    """For work on one meter point. At its end the changes are stored, audited, and held against the invoices."""
    with transaction.atomic():
        supplies = Supplies([point_id], changes)
        [point] = find_points(pk=point_id)
        yield supplies, point
        supplies.save()
        changes.finish()
