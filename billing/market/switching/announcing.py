"""Tells the suppliers what staff have changed, by form, file or API."""

from collections.abc import Collection, Iterator
from datetime import date, timedelta

from django.db import transaction
from more_itertools import chunked

from backoffice import jobs
from backoffice.errors import UserError
from backoffice.values.periods import german_date
from billing.accounts.loading import Point
from billing.calculation.supply_history import SupplyRow, row_on
from billing.intake.changes import Before, Changes
from billing.market.edifact import utilmd_out
from billing.market.edifact.utilmd_out import Description
from billing.market.processes import end, own_changes, start, timing
from billing.market.processes.facts import Holding
from billing.market.switching.desk import Desk
from billing.market.switching.master_data import OF_THE_PLACE, OF_THE_PROFILE
from billing.models import MeterPoint
from tariffs.models import Network

_HEARD_OF = {
    own_changes.OF_BALANCING: ("is_hourly", *OF_THE_PROFILE),
    own_changes.OF_MASTER_DATA: (*OF_THE_PLACE, "reading_month", "pressure", "levy", "discount_percent"),
}
_WITHOUT_A_DEFAULT = (*OF_THE_PLACE, *OF_THE_PROFILE)


def announce(changes: Changes, **_: object) -> None:
    concerned = {before.point.network_id for before in changes.before.values()}
    networks = Network.objects.filter(pk__in=concerned, market_communication=True).exclude(market_code="")
    former = dict(changes.before)
    for network in networks if concerned else ():
        own = [pk for pk, before in former.items() if before.point.network_id == network.pk and before.history]
        for ids in chunked(own, jobs.chunk_size()):
            desk = Desk(ids, [network], changes)
            for point in desk.points.values():
                _announce_days(desk, point, former[point.id])
                _announce_terms(desk, point, former[point.id])
            desk.save()


def _announce_days(desk: Desk, point: Point, before: Before) -> None:
    old = desk.site(before.point, before.history)
    new = desk.site(point)
    since = desk.today - timedelta(desk.deadlines[point.network_id].backdating)
    untold = own_changes.untold(old, new, since)
    for letter in list(desk.matters[point.id]):
        is_own_ending = letter.use_case in (end.OUR_ENDING, start.ASSIGNMENT_ENDS) and letter.answers_id is None
        holder = new.holder_on(letter.day) if is_own_ending and letter.day else None
        is_unsent = letter.interchange_id is None
        if holder and holder.supplier == letter.partner in untold and (is_unsent or letter.use_case == end.OUR_ENDING):
            desk.withdraw(letter, point)
    for notice in own_changes.endings(old, new, since):
        desk.send(notice, point)
    for code in untold:
        desk.changes.remarks.append(
            f"Marktlokation {point.market_location}: {desk.suppliers[code]} erhält dazu keine Bestätigung. "
            "Bitte die Belieferung mit ihm abstimmen."
        )


def _changed(old: Description, new: Description, names: Collection[str]) -> dict[str, object]:
    """Filling in what was missing changes nothing for a supplier."""
    differing = (name for name in names if getattr(old, name) != getattr(new, name))
    return {name: getattr(new, name) for name in differing if getattr(old, name) or name not in _WITHOUT_A_DEFAULT}


def _steps(desk: Desk, point: Point, before: Before, holding: Holding) -> Iterator[tuple[date, SupplyRow, SupplyRow]]:
    """From today on, each day on which the supplier's old or new terms change, with both."""
    history = desk.supplies.history(point)
    starts = {row.first_day for row in (*before.history, *history) if row.first_day > desk.today}
    for day in sorted(filter(holding.period.holds, {desk.today, *starts})):
        old = row_on(before.history, day)
        new = row_on(history, day)
        if old and new and old.supplier_id == new.supplier_id:
            is_backdated = new.first_day > old.first_day
            yield new.first_day if is_backdated else day, old, new


def _announce_terms(desk: Desk, point: Point, before: Before) -> None:
    for holding in (each for each in desk.site(point).holdings if each.supplier):
        for use_case, names in _HEARD_OF.items():
            told: dict[str, object] = {}
            for day, old, new in _steps(desk, point, before, holding):
                changed = _changed(desk.describe(before.point, old), desk.describe(point, new), names)
                if changed != told:
                    _tell(desk, point, holding, use_case, day, new, {*changed, *told})
                told = changed


def _tell(
    desk: Desk, point: Point, holding: Holding, use_case: str, day: date, row: SupplyRow, names: set[str]
) -> None:
    is_balancing = use_case == own_changes.OF_BALANCING
    needed = OF_THE_PROFILE if is_balancing else OF_THE_PLACE if names & set(OF_THE_PLACE) else ()
    notice_from = timing.earliest_balancing_change(desk.today, desk.deadlines[point.network_id])
    earliest = max(timing.first_of_month(day), notice_from)
    try:
        data = desk.describe(point, row, needed, earliest)
    except UserError as error:
        desk.changes.remarks.append(f"Der Lieferant erfährt die Änderung nicht. {error}")
        return
    if not is_balancing:
        desk.send(own_changes.change(use_case, holding, day), point, None, utilmd_out.other_change(data, names, day))
        return
    if earliest >= holding.balancing.end:
        return
    desk.send(own_changes.change(use_case, holding, earliest), point, None, utilmd_out.balancing_change(data))
    if earliest != day:
        desk.changes.remarks.append(
            f"Marktlokation {point.market_location}: Dem Lieferanten wird die Änderung zum {german_date(earliest)} "
            "gemeldet; früher lässt sich die Bilanzierung nicht ändern."
        )


@transaction.atomic
def close(record: MeterPoint, day: date, changes: Changes) -> None:
    """`day` is the first without gas. All supply ends, and the suppliers are told."""
    network = record.network
    network.lock()
    desk = Desk([record.pk], [network], changes)
    point = desk.points[record.pk]
    site = desk.site(point, day=day)
    outcome = end.closure(site, day, desk.today, desk.deadlines[network.pk], network.market_code)
    desk.carry_out(point, outcome)
    for notice in outcome.notices if network.market_communication else ():
        desk.send(notice, point)
    desk.save()
    changes.finish()
