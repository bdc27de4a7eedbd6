"""Issues drafts whose inputs have not changed."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from datetime import date
from functools import cache, partial
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone

from backoffice import audit, jobs, signals
from backoffice.access.actors import Actor
from backoffice.models import Job
from billing.accounts.loading import Point, load_accounts
from billing.accounts.of_network import NO_POINT, account_of_network
from billing.calculation.account import Account
from billing.calculation.bills import REGULAR
from billing.calculation.forecasts import NewForecast, new_forecast
from billing.calculation.kinds import Family, kind_named, kinds_of
from billing.calculation.supply_history import History
from billing.invoicing.cancelling import cancel_all
from billing.invoicing.differences import OTHER_SUPPLY
from billing.invoicing.draft_rows import Draft
from billing.invoicing.drafts import Drafter, Planned, remedy_for_outdated
from billing.invoicing.numbering import number_invoices
from billing.invoicing.reviewing import review
from billing.invoicing.summaries import refresh_summaries
from billing.locking import lock_points
from billing.models import Correction, Invoice
from billing.models.invoices import invoice_subject
from billing.receivables.ledger import open_items_for
from tariffs.models import Network


class InvoicedForecast(NamedTuple):
    point: Point
    history: History
    invoice_id: int
    forecast: NewForecast


class Numbered(NamedTuple):
    id: int
    number: str
    draft: Draft


class Issued(NamedTuple):
    numbers: list[str]
    refusals: list[str]


class _Waiting(NamedTuple):
    id: int
    last_day: date
    family: Family


def _waiting(network: Network, chosen: QuerySet[Invoice]) -> dict[int, dict[str, _Waiting]]:
    """By meter point and fingerprint."""
    waiting: dict[int, dict[str, _Waiting]] = defaultdict(dict)
    rows = chosen.values_list("network", "meter_point", "fingerprint", "pk", "last_day", "kind")
    for network_id, point_id, fingerprint, pk, last_day, kind in rows:
        if network_id == network.pk:
            waiting[point_id or NO_POINT][fingerprint] = _Waiting(pk, last_day, kind_named(kind).family)
    return waiting


def _in_order(point: Point, drafts: dict[int, Draft]) -> tuple[dict[int, Draft], list[str]]:
    """The drafts that build on none that stays one, and what to do about the others."""
    ready = {}
    refusals = []
    billed_until = None
    for pk, draft in drafts.items():
        period = draft.bill.period
        if draft.bill.follows_draft and billed_until != period.start:
            refusals.append(f"Marktlokation {point.market_location}, {period}: Bitte zuerst den Vormonat ausstellen.")
            continue
        ready[pk] = draft
        if draft.bill.kind == REGULAR:
            billed_until = period.end
    return ready, refusals


def _outdated_texts(planned: Planned, waiting: Iterable[_Waiting]) -> Iterator[str]:
    place = "" if planned.point.id == NO_POINT else f"Marktlokation {planned.point.market_location}: "
    for family in sorted({draft.family for draft in waiting if draft.id not in planned.drafts}):
        yield f"{place}Die Daten haben sich seit dem Entwurf geändert. {remedy_for_outdated(family)}"


def _forecasts(point: Point, account: Account, ready: dict[int, Draft]) -> list[InvoicedForecast]:
    forecast = new_forecast(account, (draft.bill for draft in ready.values()))
    return [
        InvoicedForecast(point, account.stored_supplies, pk, forecast)
        for pk, draft in ready.items()
        if forecast and (draft.bill.kind, draft.bill.period) == (REGULAR, forecast.basis)
    ]


def _planned_again(network: Network, waiting: dict[int, dict[str, _Waiting]]) -> Iterator[Planned]:
    """With those of the waiting drafts that have come out the same."""
    drafter_for = cache(partial(Drafter, network))
    is_open_only = all(draft.family == Family.NETWORK for own in waiting.values() for draft in own.values())
    accounts = load_accounts(waiting, is_open_only=is_open_only)
    if NO_POINT in waiting:
        days = [draft.last_day for draft in waiting[NO_POINT].values() if draft.family == Family.AREA]
        accounts.append(account_of_network(network, days))
    for point, account in accounts:
        own = waiting[point.id]
        until = max(draft.last_day for draft in own.values())
        families = sorted({draft.family for draft in own.values()})
        drafts = [draft for family in families for draft in drafter_for(family).plan(point, account, until)[0]]
        yield Planned(point, account, {same.id: draft for draft in drafts if (same := own.get(draft.fingerprint))})


@transaction.atomic
def issue(actor: Actor, network: Network, ids: Collection[int], day: date | None = None) -> Issued:
    """For drafts that have waited. It calculates each again, and issues it only if nothing came out otherwise."""
    chosen = Invoice.objects.drafts().filter(pk__in=ids)
    lock_points(set(chosen.values_list("meter_point", flat=True)))
    waiting = _waiting(network, chosen)
    plans = list(_planned_again(network, waiting))
    outdated = [text for each in plans for text in _outdated_texts(each, waiting[each.point.id].values())]
    numbers, refusals = _issue(actor, network, plans, day)
    return Issued(numbers, [*refusals, *outdated])


def issue_as_planned(actor: Actor, drafter: Drafter, chosen: QuerySet[Invoice], day: date | None = None) -> Issued:
    """Of the chosen drafts, those that were planned in this transaction, under locks that it still holds."""
    ids = set(chosen.values_list("pk", flat=True))
    plans = [
        Planned(point, account, own)
        for point, account, drafts in map(drafter.planned.__getitem__, sorted(drafter.planned))
        if (own := {pk: draft for pk, draft in drafts.items() if pk in ids})
    ]
    return _issue(actor, drafter.network, plans, day)


def _issue(actor: Actor, network: Network, plans: list[Planned], day: date | None) -> Issued:
    day = day or timezone.localdate()
    ready: dict[int, Draft] = {}
    refusals = []
    forecasts = []
    for point, account, drafts in plans:
        ready_at_point, refused_at_point = _in_order(point, drafts)
        ready |= ready_at_point
        refusals += refused_at_point
        forecasts += _forecasts(point, account, ready_at_point)
    numbers = number_invoices(network, list(ready), day)
    _follow_up(actor, network, ready, numbers, day)
    issued = list(map(Numbered, ready, numbers, ready.values()))
    signals.invoices_issued.send(Invoice, actor=actor, network=network, issued=issued, forecasts=forecasts)
    settlements = Q(
        invoice__meter_point__in={each.point.id for each in plans}, invoice__kind__in=kinds_of(Family.SETTLEMENT)
    )
    orphans = Correction.objects.filter(settlements, awaits_invoice=True)
    review(set(orphans.values_list("invoice__meter_point", flat=True)), "Neue Netznutzungsrechnung")
    return Issued(numbers, refusals)


def _follow_up(actor: Actor, network: Network, issued: dict[int, Draft], numbers: list[str], day: date) -> None:
    open_items_for(issued)
    subjects = (invoice_subject(pk, number, network.pk) for pk, number in zip(issued, numbers, strict=True))
    audit.record_many(actor, [(subject, "Ausgestellt", ()) for subject in subjects])
    voided = {}
    for draft, number in zip(issued.values(), numbers, strict=True):
        for instalment in draft.bill.voided:
            is_own = instalment.supplier_id == draft.bill.terms.supplier_id
            reason = f"Nicht bezahlt und mit {number} abgerechnet" if is_own else f"Korrektur: {OTHER_SUPPLY}"
            voided[instalment.id] = reason
    instalments = Invoice.objects.in_bulk(voided)
    cancel_all(actor, network, {instalments[pk]: reason for pk, reason in voided.items()}, day)


def _work(work: jobs.Work) -> jobs.Result:
    issued = issue(work.actor, Network.objects.get(pk=work.params["network"]), work.params["ids"])
    return {"count": len(issued.numbers), "errors": issued.refusals}


ISSUE = jobs.Kind("issue", _work, finish=lambda job: refresh_summaries(job.params["runs"]))


def issue_job(actor: Actor, drafts: QuerySet[Invoice]) -> Job:
    """A meter point's drafts share a chunk, because each RLM month builds on the one before."""
    drafts = drafts.filter(number=None)
    rows = drafts.order_by("network_id", "meter_point_id").values_list("network", "meter_point", "pk")
    chunks = []
    for network_id, of_network in groupby(rows.iterator(), key=itemgetter(0)):
        by_point = ([pk for _, _, pk in of_point] for _, of_point in groupby(of_network, key=itemgetter(1)))
        chunks += [({"network": network_id, "ids": ids}, len(ids)) for ids in _packed(by_point)]
    runs = list(drafts.order_by().values_list("run", flat=True).distinct())
    return jobs.create(ISSUE, "Rechnungen ausstellen", actor, None, chunks, runs=runs)


def _packed(groups: Iterable[list[int]]) -> Iterator[list[int]]:
    chunk: list[int] = []
    for group in groups:
        chunk += group
        if len(chunk) >= jobs.chunk_size():
            yield chunk
            chunk = []
    if chunk:
        yield chunk
