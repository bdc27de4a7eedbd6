"""Issues drafts whose inputs have not changed."""

from collections import defaultdict
from collections.abc import Callable, Collection
from datetime import date
from typing import Any, NamedTuple

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from backoffice import audit, jobs
from backoffice.access.actors import Actor
from backoffice.bulk import insert_rows
from backoffice.models import Job
from billing.accounts.loading import Point, load_accounts, lock_points
from billing.calculation.bills import REGULAR, Bill
from billing.calculation.forecasts import NewForecast, new_forecast
from billing.invoicing.cancelling import cancel_one
from billing.invoicing.differences import OTHER_SUPPLY
from billing.invoicing.drafts import Draft, Drafter
from billing.invoicing.numbering import number_invoices
from billing.invoicing.runs import refresh_summaries
from billing.models import Invoice, OpenItem
from tariffs.models import Network


class InvoicedForecast(NamedTuple):
    point: Point
    invoice_id: int
    forecast: NewForecast


# Supply stores the forecasts that yearly invoices give.
ON_NEW_FORECASTS: list[Callable[[Actor, list[InvoicedForecast]], None]] = []


class Issued(NamedTuple):
    numbers: list[str]
    refusals: list[str]


@transaction.atomic
def issue(actor: Actor, network: Network, ids: Collection[int], day: date | None = None) -> Issued:
    """Calculates each draft again, and issues it only if nothing came out otherwise."""
    day = day or timezone.localdate()
    chosen = Invoice.objects.drafts().filter(pk__in=ids)
    lock_points(set(chosen.values_list("meter_point", flat=True)))
    waiting: dict[int, dict[str, tuple[int, date]]] = defaultdict(dict)
    for point_id, fingerprint, pk, last_day, network_id in chosen.values_list(
        "meter_point", "fingerprint", "pk", "last_day", "network"
    ):
        if network_id == network.pk:
            waiting[point_id][fingerprint] = pk, last_day
    drafter = Drafter(network)
    ready: dict[int, Draft] = {}
    refusals = []
    forecasts = []
    for point, account in load_accounts(waiting):
        own = waiting[point.id]
        drafts, _ = drafter.plan(point, account, max(last_day for _, last_day in own.values()))
        reached = None
        bills: dict[int, Bill] = {}
        for draft in drafts:
            if draft.fingerprint not in own:
                continue
            pk, _ = own.pop(draft.fingerprint)
            if draft.bill.follows_draft and reached != draft.bill.period.start:
                refusals.append(
                    f"Marktlokation {point.market_location}, {draft.bill.period}: Bitte zuerst den Vormonat ausstellen."
                )
                continue
            ready[pk] = draft
            bills[pk] = draft.bill
            if draft.bill.kind == "regular":
                reached = draft.bill.period.end
        if network.forecast_follows_consumption and (forecast := new_forecast(account, bills.values())):
            [pk] = (pk for pk, bill in bills.items() if (bill.kind, bill.period) == (REGULAR, forecast.basis))
            forecasts.append(InvoicedForecast(point, pk, forecast))
        if own:
            refusals.append(
                f"Marktlokation {point.market_location}: Die Daten haben sich seit dem Entwurf geändert. Bitte "
                "einen neuen Lauf starten."
            )
    numbers = number_invoices(network, list(ready), day)
    _follow_up(actor, network, ready, numbers, day)
    for listener in ON_NEW_FORECASTS:
        listener(actor, forecasts)
    return Issued(numbers, refusals)


def _follow_up(actor: Actor, network: Network, issued: dict[int, Draft], numbers: list[str], day: date) -> None:
    items = (
        Invoice.objects.filter(pk__in=issued)
        .exclude(payable=0)
        .order_by("pk")
        .values_list("pk", "network", "supplier", "due_date", "payable")
    )
    insert_rows(OpenItem, ("invoice_id", "network_id", "supplier_id", "due_date", "amount"), list(items))
    subjects = (
        audit.Subject("billing.invoice", str(pk), f"Rechnung {number}", network.pk)
        for pk, number in zip(issued, numbers, strict=True)
    )
    audit.record_many(actor, [(subject, "Ausgestellt", ()) for subject in subjects])
    for draft, number in zip(issued.values(), numbers, strict=True):
        for instalment in draft.bill.voided:
            is_own = instalment.supplier_id == draft.bill.terms.supplier_id
            reason = f"Nicht bezahlt und mit {number} abgerechnet" if is_own else f"Korrektur: {OTHER_SUPPLY}"
            cancel_one(actor, Invoice.objects.get(pk=instalment.id), reason, day)


def _work(work: jobs.Work) -> jobs.Result:
    issued = issue(work.actor, Network.objects.get(pk=work.params["network"]), work.params["ids"])
    return {"count": len(issued.numbers), "errors": issued.refusals}


ISSUE = jobs.register(jobs.Kind("issue", _work, finish=lambda job: refresh_summaries(job.params["runs"])))


def issue_job(actor: Actor, drafts: QuerySet[Invoice]) -> Job:
    """A meter point's drafts share a chunk, because each RLM month builds on the one before."""
    drafts = drafts.filter(number=None)
    chunks: list[dict[str, Any]] = []
    previous = None
    rows = drafts.order_by("network_id", "meter_point_id").values_list("network", "meter_point", "pk")
    for network_id, point_id, pk in rows.iterator():
        if (
            not chunks
            or chunks[-1]["network"] != network_id
            or (point_id != previous and len(chunks[-1]["ids"]) >= jobs.chunk_size())
        ):
            chunks.append({"network": network_id, "ids": []})
        chunks[-1]["ids"].append(pk)
        previous = point_id
    runs = list(drafts.order_by().values_list("run", flat=True).distinct())
    return jobs.create(
        ISSUE, "Rechnungen ausstellen", actor, None, [(chunk, len(chunk["ids"])) for chunk in chunks], runs=runs
    )
