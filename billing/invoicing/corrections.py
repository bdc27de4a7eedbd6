"""Cancels the flagged invoices, and bills their days again."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date

from django.db import transaction
from django.db.models import QuerySet

from backoffice import jobs
from backoffice.access.actors import Actor
from backoffice.models import Job
from backoffice.values.periods import Period
from billing.accounts.loading import load_accounts
from billing.calculation.bills import REGULAR, Problem
from billing.calculation.kinds import Family, kinds_of
from billing.calculation.planning import overlapping_terms
from billing.invoicing.cancelling import LONGEST_REASON, cancel_with_later_months
from billing.invoicing.drafts import Drafter
from billing.invoicing.issuing import issue
from billing.invoicing.reviewing import review
from billing.invoicing.runs import refresh_summaries
from billing.locking import lock_points
from billing.models import Correction, Invoice
from tariffs.models import Network

NO_BASIS = "Messwerte, Belieferung oder Preise, auf denen die Rechnung beruht, gelten nicht mehr."


@dataclass
class Rebilled:
    cancelled: int = 0
    cancellations: list[int] = field(default_factory=list)
    numbers: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)  # What must be mended before its days can be billed.
    warnings: list[str] = field(default_factory=list)  # What else was cancelled and not billed again.


def _reason(correction: Correction) -> str:
    """It is printed for the supplier, whom our hints on how to mend a thing do not concern."""
    what = NO_BASIS if correction.difference is None else correction.remark
    return "".join(filter(str.isprintable, f"Korrektur: {what}"))[:LONGEST_REASON]


def _cancel_flagged(actor: Actor, point_id: int, day: date | None) -> list[Invoice]:
    """A cancellation frees instalments, which may belong to nobody now. So it goes on until nothing is flagged."""
    cancellations = []
    flagged = review([point_id], "Erneute Prüfung")
    while flagged:
        for correction in sorted(flagged, key=lambda each: each.invoice.first_day, reverse=True):
            if Invoice.objects.standing().filter(pk=correction.invoice_id).exists():
                cancellations += cancel_with_later_months(actor, correction.invoice, _reason(correction), day)
        # A settlement stands if the invoice that is about to follow has the same quantity.
        flagged = [each for each in review([point_id], "Erneute Prüfung") if not each.awaits_invoice]
    return cancellations


def _draft_again(network: Network, family: Family, point_id: int, freed: Sequence[Period]) -> list[Problem]:
    """Returns the problems on those days."""
    drafter = Drafter(network, family)
    [(point, account)] = load_accounts([point_id])
    last_day = max(period.last_day for period in freed)
    planned, _ = drafter.plan(point, account, date(last_day.year + 2, 1, 1))
    # A corrected period may now end later than the cancelled one did.
    ends = [each.bill.period.last_day for each in planned if any(map(each.bill.period.overlaps, freed))]
    _, problems = drafter.draft([point_id], max([last_day, *ends]), None)
    return [problem for _, problem in problems if any(map(problem.period.overlaps, freed))]


def _replacing_drafts(family: Family, point_id: int, freed: Sequence[Period]) -> list[Invoice]:
    """Those for the freed days, and the earlier RLM months that they build on."""
    drafts = list(
        Invoice.objects.drafts().filter(meter_point=point_id, kind__in=kinds_of(family)).order_by("first_day")
    )
    replacing = [draft for draft in drafts if any(map(draft.period.overlaps, freed))]
    years_so_far = [
        Period(draft.facts.rlm.year_to_date_from, draft.first_day) for draft in replacing if draft.facts.rlm
    ]
    return [
        draft
        for draft in drafts
        if draft in replacing or (draft.kind == REGULAR and any(map(draft.period.overlaps, years_so_far)))
    ]


def _left_unbilled(point_id: int, cancellations: Sequence[Invoice], problems: Sequence[Problem]) -> Iterator[str]:
    replacing = Invoice.objects.filter(meter_point=point_id, kind=REGULAR, cancellation=None)
    explained = [*(invoice.period for invoice in replacing), *(problem.period for problem in problems)]
    for cancellation in reversed(cancellations):
        for days in cancellation.period.without(explained) if cancellation.subject_kind == REGULAR else ():
            yield (
                f"{days}: Die Rechnung {cancellation.cancels} ist storniert, aber für diese Tage gibt es keine neue. "
                "Es fehlen Messwerte oder die Belieferung; sobald sie vorliegen, rechnet der nächste Lauf ab."
            )


@transaction.atomic
def rebill_point(actor: Actor, point_id: int, day: date | None = None, keep_held: bool = True) -> Rebilled:
    """Cancels a meter point's flagged invoices and bills their days again."""
    lock_points([point_id])
    [(point, account)] = load_accounts([point_id], with_invoices=False)
    prefix = f"Marktlokation {point.market_location}, "
    if contradictions := overlapping_terms(account):
        return Rebilled(errors=[f"{prefix}nichts storniert: {each.reason}" for each in contradictions])
    cancellations = _cancel_flagged(actor, point_id, day)
    if not cancellations:
        return Rebilled()
    runs = set(Invoice.objects.drafts().filter(meter_point=point_id).values_list("run", flat=True))
    result = Rebilled(len(cancellations), [each.pk for each in cancellations])
    for family in (Family.NETWORK, Family.SETTLEMENT):  # A settlement follows its network invoice.
        if own := [each for each in cancellations if each.subject_kind in kinds_of(family)]:
            _bill_again(actor, family, own, day, keep_held, result)
    refresh_summaries(runs)
    return result


def _bill_again(
    actor: Actor, family: Family, cancellations: Sequence[Invoice], day: date | None, keep_held: bool, result: Rebilled
) -> None:
    network = cancellations[0].network
    point = cancellations[0].at_point
    freed = [each.period for each in cancellations]
    problems = _draft_again(network, family, point.pk, freed)
    drafts = _replacing_drafts(family, point.pk, freed)
    held = [draft for draft in drafts if keep_held and draft.hold_reason]
    issued = issue(actor, network, [draft.pk for draft in drafts if draft not in held], day)
    errors = [f"{each.period}: Storniert, aber nicht neu abgerechnet. {each.reason}" for each in problems]
    warnings = [f"{each.period}: Der neue Entwurf wartet auf Prüfung. {each.hold_reason}" for each in held]
    warnings += _left_unbilled(point.pk, cancellations, problems)
    result.numbers += issued.numbers
    result.errors += [*(f"Marktlokation {point}, {text}" for text in errors), *issued.refusals]
    result.warnings += [f"Marktlokation {point}, {text}" for text in warnings]


def _rebill_work(work: jobs.Work) -> jobs.Result:
    lock_points(work.params["ids"])
    keep_held = work.params.get("keep_held", True)
    results = [rebill_point(work.actor, point_id, keep_held=keep_held) for point_id in work.params["ids"]]
    return {
        "count": sum(len(each.numbers) for each in results),
        "cancelled": sum(each.cancelled for each in results),
        "numbers": [number for each in results for number in each.numbers],
        "cancellations": [pk for each in results for pk in each.cancellations],
        "errors": [text for each in results for text in each.errors],
        "warnings": [text for each in results for text in each.warnings],
    }


REBILL = jobs.Kind("rebill", _rebill_work, counted="Neu ausgestellte Rechnungen")


def rebill_job(actor: Actor, corrections: QuerySet[Correction], keep_held: bool = True) -> Job:
    ids = sorted(set(corrections.values_list("invoice__meter_point", flat=True)))
    chunks = jobs.id_chunks(ids, 25, weight=10)
    return jobs.create(REBILL, "Stornieren und neu abrechnen", actor, None, chunks, keep_held=keep_held)
