"""Cancels the flagged invoices, and bills their days again."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from backoffice import jobs
from backoffice.access.actors import Actor
from backoffice.models import Job
from backoffice.values.periods import Period
from billing.accounts.loading import Point, load_accounts
from billing.accounts.overlaps import overlapping_periods
from billing.calculation.bills import REGULAR, Problem
from billing.calculation.facts import RlmBasis
from billing.calculation.kinds import Family, kind_named
from billing.calculation.planning import overlapping_terms
from billing.invoicing.cancelling import LONGEST_REASON, cancel_all, with_later_months
from billing.invoicing.draft_rows import Draft
from billing.invoicing.drafts import Drafter, billing_chunk_size
from billing.invoicing.issuing import issue_as_planned
from billing.invoicing.reviewing import find_corrections, review
from billing.invoicing.summaries import refresh_summaries
from billing.locking import lock_points
from billing.models import Correction, Invoice, MeterPoint
from tariffs.models import Network

NO_BASIS = "Messwerte, Belieferung oder Preise, auf denen die Rechnung beruht, gelten nicht mehr."
AGAIN = "Erneute Prüfung"
Freed = dict[int, list[Period]]  # By meter point, the days of its cancelled invoices.


@dataclass
class Rebilled:
    cancellations: list[int] = field(default_factory=list)
    numbers: list[str] = field(default_factory=list)
    held: int = 0
    errors: list[str] = field(default_factory=list)  # What must be mended before its days can be billed.
    warnings: list[str] = field(default_factory=list)  # What else was cancelled and not billed again.

    @property
    def cancelled(self) -> int:
        return len(self.cancellations)


def _reason(correction: Correction) -> str:
    """It is printed for the supplier, whom our hints on how to mend a thing do not concern."""
    what = NO_BASIS if correction.difference is None else correction.remark
    return "".join(filter(str.isprintable, f"Korrektur: {what}"))[:LONGEST_REASON]


def _cancel_flagged(actor: Actor, network: Network, ids: Collection[int], day: date) -> dict[Invoice, int]:
    """Returns each invoice with its cancellation.

    One frees instalments, which may belong to nobody now. So it goes on until nothing is flagged.
    """
    cancelled: dict[Invoice, int] = {}
    flagged = find_corrections(ids, AGAIN)
    Correction.objects.filter(invoice__meter_point__in=ids).delete()
    while flagged:
        reasons: dict[Invoice, str] = {}
        flagged.sort(key=lambda each: (-(each.invoice.meter_point_id or 0), each.invoice.first_day), reverse=True)
        for correction in (each for each in flagged if each.invoice not in reasons):
            for invoice in with_later_months(correction.invoice):
                reasons.setdefault(invoice, _reason(correction))
        cancelled |= zip(reasons, cancel_all(actor, network, reasons, day), strict=True)
        # A settlement stands if the invoice that is about to follow has the same quantity.
        flagged = [each for each in review(_with_dependent_invoices(reasons), AGAIN) if not each.awaits_invoice]
    return cancelled


def _with_dependent_invoices(cancelled: Iterable[Invoice]) -> set[int]:
    """The meter points where a cancellation may make another invoice wrong. SLP years stand each for itself."""
    standing = Invoice.objects.standing().filter(meter_point__in={each.meter_point_id for each in cancelled})
    return set(standing.exclude(kind=REGULAR, profile="slp").values_list("meter_point", flat=True))


def _draft_again(drafter: Drafter, freed: Freed) -> list[tuple[Point, Problem]]:
    """Returns the problems on those days."""
    last_days = {pk: max(period.last_day for period in periods) for pk, periods in freed.items()}
    _, problems = drafter.draft(last_days, last_days, None)
    # A corrected period may now end later than the cancelled one did.
    later = {}
    for pk, periods in freed.items():
        point, account, drafts = drafter.planned[pk]
        billed = [draft.bill.period for draft in drafts.values() if draft.bill.kind == REGULAR]
        if any(period.without(billed) for period in periods) or any(each.instalments_from for each in account.terms):
            planned, _ = drafter.plan(point, account, date(last_days[pk].year + 2, 1, 1))
            ends = [each.bill.period.last_day for each in planned if any(map(each.bill.period.overlaps, periods))]
            if max(ends, default=date.min) > last_days[pk]:
                later[pk] = max(ends)
    if later:
        problems = [each for each in problems if each[0].id not in later] + drafter.draft(later, later, None)[1]
    return [(point, problem) for point, problem in problems if any(map(problem.period.overlaps, freed[point.id]))]


def _replacing(drafts: dict[int, Draft], freed: Sequence[Period]) -> list[int]:
    """Those for the freed days, and the earlier RLM months that they build on."""
    bills = {pk: draft.bill for pk, draft in drafts.items()}
    wanted = list(freed)
    replacing = [bill for bill in bills.values() if any(map(bill.period.overlaps, freed))]
    wanted += (Period(b.basis.year_to_date_from, b.period.start) for b in replacing if isinstance(b.basis, RlmBasis))
    return [
        pk for pk, bill in bills.items() if any(map(bill.period.overlaps, wanted if bill.kind == REGULAR else freed))
    ]


def _left_unbilled(cancelled: Sequence[Invoice], problems: Sequence[tuple[Point, Problem]]) -> Iterator[str]:
    explained = defaultdict(list)
    ids = {each.meter_point_id for each in cancelled}
    replacing = Invoice.objects.filter(meter_point__in=ids, kind=REGULAR, cancellation=None)
    for point_id, first_day, last_day in replacing.values_list("meter_point", "first_day", "last_day"):
        explained[point_id].append(Period.inclusive(first_day, last_day))
    for point, problem in problems:
        explained[point.id].append(problem.period)
    for invoice in reversed(cancelled):
        for days in invoice.period.without(explained[invoice.meter_point_id or 0]) if invoice.kind == REGULAR else ():
            yield (
                f"Marktlokation {invoice.meter_point}, {days}: Die Rechnung {invoice} ist storniert, aber für diese "
                "Tage gibt es keine neue. Es fehlen Messwerte oder die Belieferung; sobald sie vorliegen, rechnet der "
                "nächste Lauf ab."
            )


@transaction.atomic
def rebill(actor: Actor, point_ids: Collection[int], day: date | None = None, keep_held: bool = True) -> Rebilled:
    """Cancels the meter points' flagged invoices and bills their days again."""
    lock_points(point_ids)
    day = day or timezone.localdate()
    result = Rebilled()
    overlapping = overlapping_periods().filter(meter_point__in=point_ids).values_list("meter_point", flat=True)
    contradictory = set(overlapping)
    for point, account in load_accounts(contradictory, with_invoices=False) if contradictory else ():
        prefix = f"Marktlokation {point.market_location}, nichts storniert"
        result.errors += [f"{prefix}: {each.reason}" for each in overlapping_terms(account)]
    points = MeterPoint.objects.filter(pk__in=set(point_ids) - contradictory)
    for network in Network.objects.filter(pk__in=points.values("network")):
        ids = set(points.filter(network=network).values_list("pk", flat=True))
        runs = set(Invoice.objects.drafts().filter(meter_point__in=ids).values_list("run", flat=True))
        drafter = Drafter(network)
        _ = drafter.party_ids  # Stored before the counter is locked, as in a run, lest the two wait for each other.
        cancelled = _cancel_flagged(actor, network, ids, day)
        result.cancellations += cancelled.values()
        for family in (Family.NETWORK, Family.SETTLEMENT):  # A settlement follows its network invoice.
            if own := [each for each in cancelled if kind_named(each.kind).family == family]:
                own_drafter = drafter if family == drafter.family else Drafter(network, family)
                with own_drafter.issuing_at_once():
                    _bill_again(actor, own_drafter, own, day, keep_held, result)
        refresh_summaries(runs)
    return result


def _bill_again(
    actor: Actor, drafter: Drafter, cancelled: Sequence[Invoice], day: date, keep_held: bool, result: Rebilled
) -> None:
    freed: Freed = defaultdict(list)
    for invoice in cancelled:
        freed[invoice.meter_point_id or 0].append(invoice.period)
    problems = _draft_again(drafter, freed)
    replacing = {pk for point_id, days in freed.items() for pk in _replacing(drafter.planned[point_id].drafts, days)}
    drafts = Invoice.objects.drafts().filter(pk__in=replacing)
    for point, problem in problems:
        text = f"Storniert, aber nicht neu abgerechnet. {problem.reason}"
        result.errors.append(f"Marktlokation {point.market_location}, {problem.period}: {text}")
    for held in drafts.held().select_related("meter_point") if keep_held else ():
        result.held += 1
        text = f"Der neue Entwurf wartet auf Prüfung. {held.hold_reason}"
        result.warnings.append(f"Marktlokation {held.meter_point}, {held.period}: {text}")
    issued = issue_as_planned(actor, drafter, drafts.ready() if keep_held else drafts, day)
    result.numbers += issued.numbers
    result.errors += issued.refusals
    result.warnings += _left_unbilled(cancelled, problems)


def _rebill_work(work: jobs.Work) -> jobs.Result:
    result = rebill(work.actor, work.params["ids"], keep_held=work.params.get("keep_held", True))
    return {"count": len(result.numbers), "cancelled": result.cancelled, **vars(result)}


REBILL = jobs.Kind("rebill", _rebill_work, counted="Neu ausgestellte Rechnungen")


def rebill_job(actor: Actor, corrections: QuerySet[Correction], keep_held: bool = True) -> Job:
    ids = sorted(set(corrections.values_list("invoice__meter_point", flat=True)))
    chunks = jobs.id_chunks(ids, billing_chunk_size(), weight=3)
    return jobs.create(REBILL, "Stornieren und neu abrechnen", actor, None, chunks, keep_held=keep_held)
