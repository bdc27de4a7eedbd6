"""Flags the issued invoices that today's data would bill differently."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from datetime import date

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone
from more_itertools import chunked

from backoffice import audit, jobs
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from backoffice.models import Job
from backoffice.values.money import german_euros
from backoffice.values.periods import DAY
from billing.accounts import gas
from billing.accounts.loading import load_accounts, stored_lines, tariff_of
from billing.calculation.account import Tariff
from billing.calculation.bills import BIOGAS, FREE, INSTALMENT, SHORTFALL, SURPLUS
from billing.calculation.kinds import Family, kinds_of
from billing.invoicing.differences import OTHER_SUPPLY, Comparison, Difference
from billing.invoicing.stranded import stranded_instalments
from billing.locking import lock_points
from billing.models import AcceptedDifference, Correction, Invoice, Supplier
from tariffs.models import Network, PriceSheet
from tariffs.pricing.checks import sheet_errors
from tariffs.pricing.timeline import Timeline

UPGRADE = "Berichtigte Regeln nach dem Update"
BILLED_WITHOUT_IT = "Der Zeitraum ist ohne diesen Abschlag abgerechnet."


def _rests_on_weather(invoice: Invoice) -> bool:
    return invoice.kind in (SHORTFALL, SURPLUS) or "temperatures" in invoice.facts.choices


def _of_invoices(point_ids: Collection[int], tariffs: dict[int, Tariff]) -> Iterator[Difference]:
    by_point = defaultdict(list)
    standing = Invoice.objects.standing().recalculable().filter(meter_point__in=point_ids, is_taken_over=False)
    for invoice in standing.exclude(kind=INSTALMENT).prefetch_related("buyer").order_by("first_day"):
        by_point[invoice.meter_point_id or 0].append(invoice)
    if not by_point:
        return
    invoices = [invoice for own in by_point.values() for invoice in own]
    lines = stored_lines({invoice.pk for invoice in invoices})
    suppliers = Supplier.objects.filter(pk__in={invoice.supplier_id for invoice in invoices})
    taxes = {supplier.pk: supplier.tax_treatment for supplier in suppliers}
    for network in Network.objects.filter(pk__in={invoice.network_id for invoice in invoices}):
        tariff = tariffs.get(network.pk) or tariff_of(network)
        if any(map(_rests_on_weather, invoices)):
            tariff = replace(tariff, weather=gas.weather_of(network), settlement=gas.settlement_terms(network))
        tariffs[network.pk] = tariff
    for point, account in load_accounts(by_point, with_invoices=False):
        yield from Comparison(point, account, tariffs[point.network_id], by_point[point.id], lines, taxes).differences()


def _of_instalments(point_ids: Collection[int]) -> Iterator[Difference]:
    for instalment in stranded_instalments().filter(meter_point__in=point_ids).order_by("first_day"):
        remark = BILLED_WITHOUT_IT if instalment.is_supplied else OTHER_SUPPLY  # type: ignore[attr-defined]
        yield Difference(instalment, -instalment.net, remark)


def find_corrections(
    point_ids: Collection[int], cause: str, tariffs: dict[int, Tariff] | None = None
) -> list[Correction]:
    """Unsaved. `tariffs` holds, by network, prices to use in place of the released ones."""
    found = [*_of_invoices(point_ids, dict(tariffs or {})), *_of_instalments(point_ids)]
    decided = AcceptedDifference.objects.filter(invoice__in=[each.invoice for each in found if each.has_same_days])
    accepted = set(decided.values_list("invoice", "remark", "difference"))
    return [
        Correction(
            invoice=each.invoice,
            cause=cause[:300],
            difference=each.cents,
            remark=each.remark,
            may_stand=each.may_stand,
            has_same_days=each.has_same_days,
            awaits_invoice=each.awaits_invoice,
        )
        for each in found
        if (each.invoice.pk, each.remark, None if each.may_stand else each.cents) not in accepted
    ]


def review(point_ids: Iterable[int], cause: str) -> list[Correction]:
    """Flags what differs, and unflags what no longer does."""
    flagged = []
    for ids in chunked(sorted(point_ids), jobs.chunk_size()):
        found = find_corrections(ids, cause)
        earlier = Correction.objects.filter(invoice__meter_point__in=ids)
        known = {
            (invoice, difference): its_cause
            for invoice, difference, its_cause in earlier.values_list("invoice", "difference", "cause")
        }
        for correction in found:
            correction.cause = known.get((correction.invoice_id, correction.difference), correction.cause)
        earlier.delete()
        flagged += Correction.objects.bulk_create(found)
    return flagged


def carried_remarks(point_ids: Collection[int]) -> Iterator[str]:
    """The RLM corrections that nothing flags, because the next month's invoice will take them up."""
    networks = Network.objects.filter(corrects_rlm_in_next_month=True) if point_ids else ()
    tariffs = {network.pk: replace(tariff_of(network), corrects_rlm_in_next_month=False) for network in networks}
    for ids in chunked(sorted(point_ids), jobs.chunk_size()) if tariffs else ():
        months = Invoice.objects.standing().filter(meter_point__in=ids, network__in=tariffs, profile="rlm")
        flagged = Correction.objects.filter(invoice__meter_point__in=ids).values("invoice__meter_point")
        waiting = set(months.exclude(meter_point__in=flagged).values_list("meter_point", flat=True))
        changes: Counter[str] = Counter()
        for each in _of_invoices(waiting, tariffs):
            changes[each.invoice.facts.place.market_location] += each.cents or 0
        for location, cents in changes.items():
            yield (
                f"Marktlokation {location}: Die Änderung von {german_euros(cents)} netto geht in die nächste "
                "Monatsrechnung ein."
            )


def correction_text(correction: Correction) -> str:
    change = (
        "nicht neu berechenbar" if correction.difference is None else f"{german_euros(correction.difference)} netto"
    )
    return f"Betroffen: Rechnung {correction.invoice} ({change}). {correction.remark}".strip()


def _review_work(work: jobs.Work) -> jobs.Result:
    flagged = review(work.params["ids"], work.params["cause"])
    return {"count": len(flagged), "remarks": [correction_text(each) for each in flagged]}


def _note_whole_review(job: Job) -> None:
    if job.params.get("is_whole") and job.state == "done":
        Network.objects.filter(pk=job.network_id or 0).update(needs_review=False)


REVIEW = jobs.Kind("review", _review_work, finish=_note_whole_review, counted="Betroffene Rechnungen")


def billed_points(network: Network, first_day: date = date.min) -> QuerySet[Invoice, int]:
    invoices = Invoice.objects.standing().filter(network=network, last_day__gte=first_day).exclude(meter_point=None)
    return invoices.order_by("meter_point_id").values_list("meter_point", flat=True).distinct()


def review_job(actor: Actor, network: Network, cause: str, first_day: date = date.min) -> Job | None:
    chunks = jobs.id_chunks(billed_points(network, first_day))
    if not chunks:
        return None
    title = f"Rechnungen prüfen: {cause}"
    return jobs.create(REVIEW, title, actor, network.pk, chunks, cause=cause, is_whole=first_day == date.min)


def review_after_upgrade() -> None:
    """It only flags. A clerk decides what is billed again."""
    begun = Job.objects.filter(kind=REVIEW.name, started_at__gt=timezone.now() - DAY, params__cause=UPGRADE)
    for network in Network.objects.filter(needs_review=True).exclude(pk__in=begun.values("network_id")):
        if job := review_job(Actor(None, "routine"), network, UPGRADE):
            jobs.launch(job, in_background=True)
        else:
            Network.objects.filter(pk=network.pk).update(needs_review=False)


def points_taxed_otherwise(supplier: Supplier) -> list[int]:
    """Those with an invoice whose VAT the supplier's country now, or no longer, contradicts."""
    invoices = (
        Invoice.objects.standing()
        .filter(supplier=supplier, buyer__content__has_key="country")
        .exclude(kind__in=(SHORTFALL, SURPLUS, BIOGAS, FREE, *kinds_of(Family.AREA)))
    )
    rows = invoices.order_by().values_list("meter_point", "details__tax", "correction")
    return sorted({point_id for point_id, tax, flag in rows if flag or (tax or "") != supplier.tax_treatment})


def _first_affected_day(sheet: PriceSheet) -> date:
    return min(sheet.valid_from, sheet.corrects.valid_from if sheet.corrects else date.max)


def affected_by(sheet: PriceSheet) -> Iterator[Correction]:
    """What would be flagged with this sheet in force, be it a draft or released."""
    if errors := sheet_errors(sheet.frozen()):
        raise UserError(*errors)
    others = (each.frozen() for each in sheet.network.sheets.in_force() if each.pk not in (sheet.pk, sheet.corrects_id))
    tariff = replace(tariff_of(sheet.network), timeline=Timeline([*others, sheet.frozen()]))
    for ids in chunked(billed_points(sheet.network, _first_affected_day(sheet)), jobs.chunk_size()):
        yield from find_corrections(ids, str(sheet), {sheet.network_id: tariff})


def review_after_release(actor: Actor, sheet: PriceSheet, **_: object) -> list[str]:
    job = review_job(actor, sheet.network, f"Preisblatt {sheet}", _first_affected_day(sheet))
    if job is None:
        return []
    if jobs.launch(job).state == "running":
        return ["Die ausgestellten Rechnungen werden geprüft. Betroffene erscheinen unter „Korrekturen“."]
    result = jobs.result_of(job)
    summary = f"{result['count']} ausgestellte Rechnungen sind betroffen; sie stehen unter „Korrekturen“."
    return [*result["remarks"][:10], summary] if result["count"] else []


@transaction.atomic
def let_stand(actor: Actor, corrections: QuerySet[Correction], reason: str = "") -> int:
    """An invoice that was right in its time, such as one for a street that has been renamed since, needs no reason."""
    lock_points(set(corrections.values_list("invoice__meter_point", flat=True)))
    chosen = list(corrections.select_related("invoice"))
    reason = " ".join(reason.split())
    if wrong := next((each for each in chosen if not each.has_same_days), None):
        raise UserError(
            f"Die Rechnung {wrong.invoice} lässt sich nicht belassen: {wrong.remark} Das geht nur, solange Zeitraum, "
            "Lieferant und Messwerte zu ihr passen."
        )
    if not reason and (other := next((each for each in chosen if not each.may_stand), None)):
        raise UserError(
            f"Bitte neben der Aktion einen Grund eintragen. Die Rechnung {other.invoice} ist nach heutigen Daten "
            "falsch, und was Sie belassen, wird niemandem nachberechnet, auch keinem späteren Lieferanten."
        )
    for correction in chosen:
        cents = None if correction.may_stand else correction.difference
        AcceptedDifference.objects.create(invoice=correction.invoice, remark=correction.remark, difference=cents)
        why = f" Grund: {reason}" if reason else ""
        audit.record(actor, correction.invoice, f"Ohne Storno belassen. {correction.remark}{why}")
        correction.delete()
    return len(chosen)
