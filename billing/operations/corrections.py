"""Finds the issued invoices that today's data would bill differently, and bills them again."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import Any

from django.db import transaction
from django.db.models import QuerySet

from backoffice import jobs
from backoffice.actors import Actor
from backoffice.bulk import batches
from backoffice.errors import UserError
from backoffice.models import Job
from billing.calculation.account import Account, Tariff
from billing.calculation.bills import INSTALMENT, REGULAR, SERVICE, charged_lines
from billing.calculation.planning import plan_afresh, reason_for
from billing.calculation.services import service_difference
from billing.models import Correction, Invoice
from billing.operations.accounts import load_accounts, lock_points, stored_lines, tariff_of
from billing.operations.cancelling import cancel
from billing.operations.drafts import Drafter
from billing.operations.issuing import issue
from tariffs.models import Network, PriceSheet
from tariffs.pricing.checks import sheet_errors
from tariffs.pricing.lines import Line
from tariffs.pricing.money import german_euros
from tariffs.pricing.timeline import Timeline

OTHER_SUPPLY = "Die Belieferung hat sich geändert."


def _figures(lines: Iterable[Line]) -> list[tuple[Any, ...]]:
    return [
        (line.charge, line.first_day, line.last_day, line.quantity, line.price, line.amount, line.discount)
        for line in charged_lines(lines)
    ]


def _differences(
    account: Account, tariff: Tariff, invoices: Sequence[Invoice], lines: dict[int, list[Line]]
) -> Iterator[tuple[Invoice, int | None, str]]:
    forecasts = {
        each.last_day: each.details.get("forecast")
        for each in invoices
        if (each.kind, each.profile) == (REGULAR, "rlm")
    }
    account = replace(
        account, past_forecasts={day: None if text is None else Decimal(text) for day, text in forecasts.items()}
    )
    # Each is held against the network's settings of its own time: new degree days do not make it wrong.
    until = date(max(each.last_day for each in invoices).year + 2, 1, 1)
    plans = {
        own: plan_afresh(account, tariff.with_choices(own), until)
        for own in {each.details["choices"] for each in invoices}
    }
    for invoice in invoices:
        own = lines.get(invoice.pk, [])
        services = [line for line in own if line.service_id]
        if invoice.kind != REGULAR:
            is_supplied = any(
                terms.period.holds(invoice.last_day) and terms.supplier_id == invoice.supplier_id
                for terms in account.terms
            )
            if not is_supplied:
                yield invoice, -invoice.net, OTHER_SUPPLY
            elif change := service_difference(services, tariff):
                yield invoice, change, ""
            continue
        plan = plans[invoice.details["choices"]]
        overlapping = [bill for bill in plan.bills if bill.period.overlaps(invoice.period)]
        is_blocked = any(problem.period.overlaps(invoice.period) for problem in plan.problems)
        if not overlapping or (is_blocked and invoice.period.without(bill.period for bill in overlapping)):
            yield invoice, None, reason_for(plan, invoice.period)
            continue
        bills = [
            bill
            for bill in overlapping
            if bill.terms.supplier_id == invoice.supplier_id and bill.period.start >= invoice.first_day
        ]
        change = service_difference(services, tariff)
        is_same_period = [bill.period for bill in bills] == [invoice.period]
        is_same_vat = is_same_period and ("tax" in invoice.details or bills[0].vat_percent == invoice.vat_percent)
        if is_same_vat and not change and (bills[0].kwh, _figures(bills[0].lines)) == (invoice.kwh, _figures(own)):
            continue
        before = invoice.net - sum(line.amount for line in services)
        yield (
            invoice,
            sum(bill.net for bill in bills) - before + change,
            "" if is_same_period else "Zeitraum oder Lieferant haben sich geändert.",
        )


def find_corrections(
    point_ids: Collection[int], cause: str, tariffs: dict[int, Tariff] | None = None
) -> list[Correction]:
    """Unsaved. `tariffs` holds, by network, prices to use in place of the released ones."""
    by_point = defaultdict(list)
    standing = Invoice.objects.standing().filter(
        meter_point__in=point_ids, kind__in=(REGULAR, INSTALMENT, SERVICE), is_taken_over=False
    )
    for invoice in standing.exclude(deducted_by__invoice__number__isnull=False, kind=INSTALMENT).order_by("first_day"):
        by_point[invoice.meter_point_id].append(invoice)
    if not by_point:
        return []
    lines = stored_lines([invoice.pk for own in by_point.values() for invoice in own])
    tariffs, found = dict(tariffs or {}), []
    for point, account in load_accounts(by_point, with_invoices=False):
        if point.network_id not in tariffs:
            tariffs[point.network_id] = tariff_of(Network.objects.get(pk=point.network_id))
        for invoice, difference, remark in _differences(account, tariffs[point.network_id], by_point[point.id], lines):
            found.append(Correction(invoice=invoice, cause=cause[:300], difference=difference, remark=remark))
    return found


def review(point_ids: Iterable[int], cause: str) -> list[Correction]:
    """Flags what differs, and unflags what no longer does."""
    flagged = []
    for ids in batches(sorted(point_ids), jobs.chunk_size()):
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


def correction_text(correction: Correction) -> str:
    change = (
        "nicht neu berechenbar" if correction.difference is None else f"{german_euros(correction.difference)} netto"
    )
    return f"Betroffen: Rechnung {correction.invoice} ({change}). {correction.remark}".strip()


def _review_work(work: jobs.Work) -> jobs.Result:
    flagged = review(work.params["ids"], work.params["cause"])
    return {"count": len(flagged), "remarks": [correction_text(each) for each in flagged]}


REVIEW = jobs.register(jobs.Kind("review", _review_work, counted="Betroffene Rechnungen"))


def billed_points(network: Network, first_day: date = date.min) -> QuerySet[Invoice, int]:
    invoices = Invoice.objects.standing().filter(network=network, last_day__gte=first_day)
    return invoices.order_by("meter_point_id").values_list("meter_point", flat=True).distinct()


def review_job(actor: Actor, network: Network, cause: str, first_day: date = date.min) -> Job | None:
    chunks = jobs.id_chunks(billed_points(network, first_day))
    return (
        jobs.create(REVIEW, f"Rechnungen prüfen: {cause}", actor, network.pk, chunks, cause=cause) if chunks else None
    )


def _first_affected_day(sheet: PriceSheet) -> date:
    return min(sheet.valid_from, sheet.corrects.valid_from if sheet.corrects else date.max)


def affected_by(sheet: PriceSheet) -> Iterator[Correction]:
    """What would be flagged with this sheet in force, be it a draft or released."""
    if errors := sheet_errors(sheet.frozen()):
        raise UserError(*errors)
    others = (each.frozen() for each in sheet.network.sheets.in_force() if each.pk not in (sheet.pk, sheet.corrects_id))
    tariff = replace(tariff_of(sheet.network), timeline=Timeline([*others, sheet.frozen()]))
    for ids in batches(billed_points(sheet.network, _first_affected_day(sheet)), jobs.chunk_size()):
        yield from find_corrections(ids, str(sheet), {sheet.network_id: tariff})


def review_after_release(actor: Actor, sheet: PriceSheet) -> list[str]:
    job = review_job(actor, sheet.network, f"Preisblatt {sheet}", _first_affected_day(sheet))
    if job is None:
        return []
    if jobs.launch(job).state == "running":
        return ["Die ausgestellten Rechnungen werden geprüft. Betroffene erscheinen unter „Korrekturen“."]
    result = jobs.result_of(job)
    summary = f"{result['count']} ausgestellte Rechnungen sind betroffen; sie stehen unter „Korrekturen“."
    return [*result["remarks"][:10], summary] if result["count"] else []


@transaction.atomic
def rebill(actor: Actor, point_id: int, day: date | None = None) -> tuple[list[str], list[str]]:
    """Cancels a meter point's flagged invoices and bills their days again.

    Returns the new numbers, and what is left to mend.
    """
    lock_points([point_id])
    review([point_id], "Erneute Prüfung")
    flagged = list(Invoice.objects.filter(meter_point=point_id, correction__isnull=False).order_by("-first_day"))
    freed = []
    for invoice in flagged:
        if Invoice.objects.standing().filter(pk=invoice.pk).exists():
            freed += [each.period for each in cancel(actor, invoice, f"Korrektur: {invoice.correction.cause}", day)]
    if not freed:
        return [], []
    network = flagged[0].network
    drafter = Drafter(network)
    [(point, account)] = load_accounts([point_id])
    planned, _ = drafter.plan(point, account, date(max(freed).last_day.year + 2, 1, 1))
    # A corrected period may now end later than the cancelled one did.
    until = max(
        period.last_day
        for period in (*freed, *(each.bill.period for each in planned if any(map(each.bill.period.overlaps, freed))))
    )
    _, problems = drafter.draft([point_id], until, None)
    drafts = Invoice.objects.drafts().filter(meter_point=point_id)
    issued = issue(actor, network, [draft.pk for draft in drafts if any(map(draft.period.overlaps, freed))], day)
    left = [
        f"Marktlokation {point.market_location}, {each.period}: {each.reason}"
        for _, each in problems
        if any(map(each.period.overlaps, freed))
    ]
    return issued.numbers, [*left, *issued.refusals]


def _rebill_work(work: jobs.Work) -> jobs.Result:
    lock_points(work.params["ids"])
    results = [rebill(work.actor, point_id) for point_id in work.params["ids"]]
    return {
        "count": sum(len(numbers) for numbers, _ in results),
        "errors": [text for _, left in results for text in left],
    }


REBILL = jobs.register(jobs.Kind("rebill", _rebill_work, counted="Neu ausgestellte Rechnungen"))


def rebill_job(actor: Actor, corrections: QuerySet[Correction]) -> Job:
    ids = sorted(set(corrections.values_list("invoice__meter_point", flat=True)))
    return jobs.create(REBILL, "Stornieren und neu abrechnen", actor, None, jobs.id_chunks(ids, 25, weight=10))
