"""Whether a supplier is in default with an invoice. It follows from the facts alone."""

from collections.abc import Iterator, Sequence
from datetime import date

from django.db.models import Exists, Min, OuterRef, Q, QuerySet
from django.utils import timezone

from backoffice.values.periods import DAY
from billing.banking.statements import with_gaps
from billing.invoicing.numbering import due_date
from billing.models import BankEntry, Dispatch, Dispute, Invoice, OpenItem, RefusedStatement, Transaction
from billing.receivables.bank_accounts import networks_of


def _latest_receipt(day: date) -> date:
    """An invoice that arrived later has not had its ten working days."""
    received = day
    while due_date(received) >= day:
        received -= DAY
    return received


def due_days(invoices: Sequence[Invoice]) -> dict[int, date]:
    """By invoice. One that went out late falls due ten working days after that, whatever it prints."""
    days = {each.pk: each.due_date for each in invoices if each.due_date}
    sent = Dispatch.objects.filter(invoice__in=days, state="sent").order_by()
    for pk, moment in sent.values_list("invoice").annotate(Min("at")):
        days[pk] = max(days[pk], due_date(timezone.localdate(moment)))
    return days


def _bank_is_known() -> Q:
    refused = RefusedStatement.objects.filter(stops_reminders=True)
    network_ids = set(refused.values_list("network", flat=True))
    if None in network_ids:
        return Q(pk=None)
    for iban in {*refused.values_list("iban", flat=True), *with_gaps().values_list("iban", flat=True)}:
        network_ids.update(network.pk for network in networks_of(iban))
    return ~Q(network__in=network_ids)


def _conditions(day: date) -> Iterator[tuple[Q, str]]:
    """On an invoice, each with what a clerk reads if none of the chosen ones meets it."""
    sent = Dispatch.objects.filter(invoice=OuterRef("pk"), state="sent")
    rejected = Transaction.objects.filter(invoice=OuterRef("pk"), kind="INVOIC", state=Transaction.State.REJECTED)
    disputes = Dispute.objects.filter(invoice=OuterRef("pk"), state="open")
    money = BankEntry.unallocated().filter(network=OuterRef("network"), supplier=OuterRef("supplier"), rest__gt=0)
    is_old = Q(is_taken_over=True)
    yield Q(due_date__lt=day), "Die Rechnung ist noch nicht überfällig."
    yield ~Q(Exists(disputes)), "Die Rechnung ist reklamiert. Bitte zuerst darüber entscheiden."
    yield is_old | Q(Exists(sent)), "Die Rechnung ist noch nicht versandt."
    yield ~Q(Exists(rejected)), "Der Empfänger hat die Nachricht mit der Rechnung abgewiesen; siehe „Klärfälle“."
    yield (
        is_old | Q(Exists(sent.filter(at__date__lte=_latest_receipt(day)))),
        "Seit dem Versand der Rechnung sind noch keine zehn Werktage vergangen.",
    )
    yield _bank_is_known(), "Ein Kontoauszug fehlt oder wurde abgewiesen; siehe „Klärfälle“."
    # Money that is not allocated may be meant for this very invoice.
    yield ~Q(Exists(money)), "Von diesem Lieferanten ist Geld noch nicht zugeordnet; siehe „Klärfälle“."


def remindable(items: QuerySet[OpenItem], day: date) -> QuerySet[OpenItem]:
    in_default = Invoice.objects.filter(*(condition for condition, _ in _conditions(day)), pk=OuterRef("invoice"))
    return items.filter(Exists(in_default), amount__gt=0, due_date__lt=day)


def hindrance(invoices: QuerySet[Invoice], day: date) -> str:
    """Empty if one of them is in default."""
    for condition, reason in _conditions(day):
        invoices = invoices.filter(condition)
        if not invoices.exists():
            return reason
    return ""
