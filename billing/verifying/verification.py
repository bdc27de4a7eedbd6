"""Proves that numbers are gapless, totals equal their lines, documents match their hashes, and nothing is lost."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from django.db.models import Count, F, Max, Min, Sum
from django.db.models.functions import ExtractYear
from more_itertools import chunked

from backoffice import guards, jobs, limits, storage
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from backoffice.models import Job
from backoffice.snapshots import snapshot
from backoffice.values.money import german, percent_of, product
from billing.accounts.loading import stored_lines
from billing.calculation.bills import CANCELLATION, INSTALMENT
from billing.invoicing.parties import party_digest
from billing.models import (
    Bookkeeping,
    Correction,
    FixedAccount,
    Invoice,
    KeptProof,
    MeterPoint,
    NumberRange,
    Party,
    PaymentAllocation,
    YearEnd,
)
from billing.models.invoices import AMOUNTS
from billing.models.retention import KeptYear
from billing.supply import unlawful_terms
from billing.verifying import balance_checks, day_checks, ledger_checks
from billing.verifying.findings import Finding
from tariffs.models import Network, PriceSheet
from tariffs.pricing.lines import KWH, Line, Totals

NAMED_WARNINGS = 10  # Of each kind; the rest are counted.


def _numbers() -> Iterator[str]:
    counters = {(each.network_id, each.year): each for each in NumberRange.objects.all()}
    years = Invoice.objects.issued().order_by().values_list("network", "network__code", ExtractYear("issue_date"))
    for network_id, code, year, count, distinct, first, last in years.annotate(
        n=Count("pk"), d=Count("sequence", distinct=True), a=Min("sequence"), z=Max("sequence")
    ):
        counter = counters.pop((network_id, year), NumberRange())
        if not (1 <= first <= last <= counter.last and count == distinct == counter.last - counter.erased):
            yield f"Netz {code}, {year}: Die Rechnungsnummern sind nicht lückenlos."
    for counter in counters.values():
        if missing := counter.last - counter.erased:
            yield f"{counter.year}: {missing} Rechnungsnummern sind vergeben, aber die Rechnungen fehlen."


def _multiplies_out(line: Line) -> bool:
    cents_per_unit = 1 if line.unit == KWH else 100
    amount = product(line.quantity, line.price, cents_per_unit * (line.days or 1), line.year_days or 1)
    discount = percent_of(amount, line.discount_percent) if line.discount_percent else 0
    return (line.amount, line.discount) == (amount, discount)


def _amounts_from(lines: list[Line], invoice: Invoice) -> dict[str, int]:
    net = sum(line.amount for line in lines)
    is_old_systems = (invoice.cancels or invoice).is_taken_over
    vat = invoice.vat if is_old_systems else Totals(lines, invoice.vat_percent).vat
    discount = sum(line.discount for line in lines)
    prepaid = sum(each.gross for each in invoice.facts.instalments)
    payable = net + vat - discount - prepaid
    return {"net": net, "vat": vat, "gross": net + vat, "discount": discount, "prepaid": prepaid, "payable": payable}


def _has_its_number(invoice: Invoice) -> bool:
    if invoice.issue_date is None:
        return False
    return str(invoice.number).endswith(f"-{invoice.issue_date.year}-{invoice.sequence or 0:06}")


def _invoice_faults(invoice: Invoice, lines: list[Line]) -> Iterator[str]:
    if not lines or not all(map(_multiplies_out, lines)):
        yield "Eine Position fehlt oder ergibt nicht Menge × Preis."
    if {name: getattr(invoice, name) for name in AMOUNTS} != _amounts_from(lines, invoice):
        yield "Die Summen entsprechen nicht den Positionen."
    if invoice.cancels and any(getattr(invoice, name) + getattr(invoice.cancels, name) for name in AMOUNTS):
        yield "Das Storno hebt seine Rechnung nicht auf."
    if not invoice.is_taken_over and not _has_its_number(invoice):
        yield "Die Nummer passt nicht zu Jahr und laufender Nummer."


def _invoices() -> Iterator[str]:
    numbered = Invoice.objects.filter(number__isnull=False).select_related("cancels").order_by("pk")
    annotated = numbered.annotate(cancelled_by=F("cancellation__number"), left=F("open_item__amount"))
    for batch in chunked(annotated.iterator(), 500):
        ids = [invoice.pk for invoice in batch]
        lines = stored_lines(ids)
        paid = dict(PaymentAllocation.objects.filter(invoice__in=ids).values_list("invoice").annotate(Sum("amount")))
        for invoice in batch:
            for fault in _invoice_faults(invoice, lines.get(invoice.pk, [])):
                yield f"Rechnung {invoice}: {fault}"
            owed = 0 if invoice.cancelled_by or invoice.kind == CANCELLATION else invoice.payable
            if owed - paid.get(invoice.pk, 0) != (invoice.left or 0):
                yield f"Rechnung {invoice}: Der offene Posten folgt nicht aus Betrag und Zahlungen."


def _documents() -> Iterator[str]:
    for file in storage.stored_files():
        try:
            storage.content_of(file)
        except UserError as error:
            yield str(error)
    kept = (*YearEnd.objects.all(), *FixedAccount.objects.all(), *KeptProof.objects.all(), *KeptYear.objects.all())
    for frozen in (*PriceSheet.objects.released(), *kept):
        if storage.sha256(frozen.document.encode()) != frozen.sha256:  # type: ignore[attr-defined]
            yield f"{frozen}: Der Inhalt passt nicht zu seiner Prüfsumme."
    for party in Party.objects.iterator():
        if party_digest(party.content) != party.digest:
            yield f"Die gespeicherte Anschrift von {party.content.get('name')} passt nicht zu ihrer Prüfsumme."


def _unlawful_terms(network: Network) -> Iterator[Finding]:
    kinds = {
        unlawful_terms.LEVY: unlawful_terms.with_wrong_levy(network),
        unlawful_terms.DISCOUNT: unlawful_terms.with_wrong_discount(network),
    }
    for what, periods in kinds.items():
        for each in periods.select_related("meter_point").iterator():
            text = f"Marktlokation {each.meter_point}, {each.period}: {what}. Die Startseite führt zur Berichtigung."
            yield Finding(text, f"Belieferungen mit {what}")


def _findings() -> Iterator[Finding]:
    for name in sorted(guards.missing())[:5]:
        yield Finding(f"In der Datenbank fehlt der Schutz {name}. Bitte „netzentgelt migrate“ ausführen.")
    for check in (_numbers, _invoices, _documents):
        yield from map(Finding, check())
    yield from ledger_checks.supplier_balances()
    yield from ledger_checks.bank_entries()
    yield from ledger_checks.closed_months()
    yield from balance_checks.payouts_and_late_charges()
    yield from balance_checks.deductions()
    yield from balance_checks.instalments()
    yield from day_checks.billed_twice()
    yield from day_checks.days()
    for network in Network.objects.all():
        yield from _unlawful_terms(network)
    for books in Bookkeeping.objects.all():
        yield from (Finding(error, "Automatikkonten") for error in books.automatic_account_errors())
    for number in Correction.objects.exclude(invoice__kind=INSTALMENT).values_list("invoice__number", flat=True):
        yield Finding(f"Rechnung {number} fiele heute anders aus. {balance_checks.REBILL}", "Korrekturen")


class Verdict(NamedTuple):
    faults: list[str]
    warnings: list[str]


@snapshot()
def verify() -> Verdict:
    verdict = Verdict([], [])
    counts: Counter[str] = Counter()
    for finding in _findings():
        counts[finding.warning] += 1
        if not finding.warning:
            verdict.faults.append(finding.text)
        elif counts[finding.warning] <= NAMED_WARNINGS:
            verdict.warnings.append(finding.text)
        if len(verdict.faults) >= limits.REPORTED_ERRORS:
            break
    for kind, count in counts.items():
        if kind and count > NAMED_WARNINGS:
            verdict.warnings.append(f"{kind}: insgesamt {german(count)}.")
    return verdict


def faults() -> list[str]:
    return verify().faults


def _work(work: jobs.Work) -> jobs.Result:
    verdict = verify()
    if verdict.faults:
        raise UserError(*verdict.faults)
    return {"warnings": verdict.warnings}


VERIFY = jobs.Kind("verify", _work, is_atomic=False)


def verify_job(actor: Actor) -> Job:
    size = 1 + Invoice.objects.count() + MeterPoint.objects.count()
    return jobs.create(VERIFY, "Nummern, Summen und Dokumente prüfen", actor, None, [({}, size)])
