"""Allocates what leaves no doubt, and says why the rest is left."""

from collections import Counter
from collections.abc import Iterable

from django.db import transaction
from django.db.models import F, Q, QuerySet, Sum

from backoffice import jobs
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from backoffice.models import Job
from backoffice.values.documents import Json
from backoffice.values.money import german_euros
from billing.banking.allocating import CentsByInvoice, allocate, pair_return
from billing.banking.clues import Clues
from billing.banking.statements import store_statements
from billing.banking.sums import only_way
from billing.models import Advice, BankEntry, Invoice, Transfer
from billing.receivables.ledger import book_entries
from billing.receivables.releasing import locked_entry

ENTRIES_A_CHUNK = 5
ENTRY_WEIGHT = 20
LEFT_OVER = "Es ist mehr gezahlt, als zu den genannten Rechnungen offen war."


def wishes_of(advice: Advice) -> dict[int, int]:
    return dict(advice.lines.order_by("pk").values_list("invoice", "invoice__payable"))


def pay_advice(actor: Actor, entry: BankEntry, advice: Advice) -> None:
    Advice.objects.filter(pk=advice.pk).update(entry=entry)
    allocate(actor, entry, wishes_of(advice), str(advice))


def clear_transfer(actor: Actor, entry: BankEntry, transfer: Transfer) -> None:
    Transfer.objects.filter(pk=transfer.pk).update(entry=entry)
    credits = dict(transfer.lines.values_list("invoice", "amount"))
    allocate(actor, entry, credits, f"Auszahlung {transfer.reference}", is_limited=False)


def named_wishes(invoices: list[Invoice], entry: BankEntry) -> CentsByInvoice:
    """What is open on them. One that looks settled may have been booked by hand, so it asks for its whole amount."""
    wishes = {}
    for invoice in invoices:
        item = getattr(invoice, "open_item", None)
        is_netted = invoice.cancels_id or invoice.status == "cancelled"
        wishes[invoice.pk] = item.amount if item and not is_netted else invoice.payable
    return dict.fromkeys(wishes, entry.rest) if len(wishes) == 1 and not invoices[0].cancels_id else wishes


def _totals(advice: Advice) -> tuple[int, int]:
    """An advice shows what we owe for gas as positive."""
    return advice.total, int(advice.lines.aggregate(total=Sum("invoice__payable"))["total"] or 0)


def _by_advice(actor: Actor, entry: BankEntry, clues: Clues) -> str | None:
    named = clues.named_advices
    own = [each for each in named if not clues.payers or each.supplier_id in clues.payers]
    if invoices := clues.named_invoices:
        own = [each for each in own if each.lines.filter(invoice__in=invoices).exists()]
    suppliers = {each.supplier_id for each in own}
    fitting = [each for each in own if entry.rest in _totals(each)]
    if len(fitting) == 1 or (not fitting and len(suppliers) == 1 and sum(each.total for each in own) == entry.rest):
        for advice in fitting or own:
            entry.supplier_id = advice.supplier_id
            pay_advice(actor, entry, advice)
        return LEFT_OVER
    if invoices:
        return None
    if len(suppliers) == 1:
        [entry.supplier_id] = suppliers
    if named:
        advice = (own or named)[0]
        return f"Der Text nennt das {advice} von {advice.supplier} über {german_euros(advice.total)}; das passt nicht."
    paid = clues.paid_advice()
    return f"Der Text nennt das {paid}, das schon bezahlt ist." if paid else None


def _by_numbers(actor: Actor, entry: BankEntry, clues: Clues) -> str | None:
    invoices = clues.named_invoices
    if not invoices:
        return f"Eine Rechnung {clues.numbers[0]} gibt es nicht." if clues.numbers else None
    suppliers = {each.supplier_id for each in invoices}
    if len(suppliers) > 1 or (clues.payers and not suppliers <= clues.payers):
        return "Der Text nennt Rechnungen eines anderen Lieferanten, als die IBAN oder die übrigen Rechnungen angeben."
    entry.supplier_id = invoices[0].supplier_id
    wishes = named_wishes(invoices, entry)
    if (total := sum(wishes.values())) * entry.rest <= 0 or abs(total) > abs(entry.rest):
        return f"Die genannten Rechnungen ergeben {german_euros(total)}."
    is_paid_out = entry.rest < 0 and len(invoices) == 1 and invoices[0].status == "cancelled"
    if is_paid_out:  # What was paid on it goes back.
        wishes = {invoices[0].cancellation.pk: entry.rest}
    allocate(actor, entry, wishes, "Rechnungsnummer im Text")
    return LEFT_OVER


def _by_amount(actor: Actor, entry: BankEntry, clues: Clues) -> str:
    if not clues.payers:
        return "Weder die IBAN noch der Text weisen auf einen Lieferanten."
    advised = [each for each in clues.advices if each.supplier_id in clues.payers and each.total == entry.rest]
    if (
        len(advised) == 1
        and not advised[0].is_dismissed
        and advised[0].lines.filter(invoice__open_item__isnull=False).exists()
    ):
        entry.supplier_id = advised[0].supplier_id
        pay_advice(actor, entry, advised[0])
        return LEFT_OVER
    amounts = dict(clues.items().filter(supplier__in=clues.payers).values_list("invoice", "amount"))
    typed = {-pk: row for pk, *row in clues.typed_payments().values_list("pk", "invoice", "amount")}
    way = only_way(amounts | {key: cents for key, (_, cents) in typed.items()}, entry.rest)
    wishes: Counter[int] = Counter()
    for invoice_id, cents in (typed.get(key) or (key, amounts[key]) for key in way):
        wishes[invoice_id] += cents
    allocate(actor, entry, wishes, "IBAN und Betrag", is_limited=False)
    return "Der Betrag passt zu keiner oder zu mehr als einer Auswahl der offenen Posten."


def _match(actor: Actor, entry: BankEntry) -> str:
    """Returns the reason for whatever is left."""
    clues = Clues(entry)
    if len(clues.payers) == 1 and not entry.supplier_id:
        [entry.supplier_id] = clues.payers
    if entry.is_return:
        originals = clues.opposites()
        shared = ("iban", "end_to_end", "bank_reference", "text")
        if len(originals) != 1 or not any(getattr(entry, name) == getattr(originals[0], name) != "" for name in shared):
            return "Eine Rückgabe, zu der kein einzelner Umsatz passt."
        pair_return(actor, entry.pk, originals[0].pk)
        entry.refresh_from_db()
        return ""
    if advices := list(entry.advices.all()):  # A line of one may have come since.
        for advice in advices:
            pay_advice(actor, entry, advice)
        return LEFT_OVER
    if entry.rest != entry.amount:
        return entry.hint
    named = clues.transfers()
    if transfers := named if len(named) == 1 else clues.whole_payout():
        for transfer in transfers:
            clear_transfer(actor, entry, transfer)
        return ""
    return _by_advice(actor, entry, clues) or _by_numbers(actor, entry, clues) or _by_amount(actor, entry, clues)


@transaction.atomic
def match_entry(actor: Actor, entry_id: int) -> bool:
    """Returns whether it has just become wholly allocated."""
    BankEntry.objects.get(pk=entry_id).statement.network.lock()  # Two entries must not both take one advice.
    entry = locked_entry(entry_id)
    if not entry.is_open or entry.is_left_to_clerk:
        return False
    try:
        with transaction.atomic():
            hint = _match(actor, entry)
    except UserError as error:
        entry.refresh_from_db()
        hint = str(error)
    BankEntry.objects.filter(pk=entry_id).update(supplier=entry.supplier_id, hint=hint if entry.is_open else "")
    book_entries([entry_id])
    return not entry.is_open


def matchable() -> QuerySet[BankEntry, int]:
    """In the order in which the money moved, a day's returns last."""
    entries = BankEntry.unallocated().filter(is_left_to_clerk=False)
    return entries.order_by("day", "is_return", "pk").values_list("pk", flat=True)


def match_all(actor: Actor, entry_ids: Iterable[int]) -> int:
    return sum(match_entry(actor, pk) for pk in list(entry_ids))


def _work(work: jobs.Work) -> jobs.Result:
    return {"count": match_all(work.actor, work.params["ids"])}


MATCH = jobs.Kind("match", _work, is_atomic=False, counted="Zugeordnete Umsätze")


def match_job(actor: Actor, new_ids: list[int]) -> Job:
    """Of the entries that already wait, only a return can gain from a new one: it may have come before its original."""
    new = BankEntry.objects.filter(pk__gte=min(new_ids, default=0), pk__lte=max(new_ids, default=0))
    opposite = new.annotate(opposite=-F("amount")).values("opposite")
    due = matchable().filter(Q(pk__in=new.values("pk")) | Q(is_return=True, amount__in=opposite))
    chunks = jobs.id_chunks(actor.visible(due), ENTRIES_A_CHUNK, ENTRY_WEIGHT)
    return jobs.create(MATCH, "Bankumsätze zuordnen", actor, None, chunks, new=new_ids)


def tally(entry_ids: list[int]) -> dict[str, int]:
    left = len(set(entry_ids) & set(BankEntry.unallocated().values_list("pk", flat=True)))
    return {"entries": len(entry_ids), "matched": len(entry_ids) - left, "open": left}


def import_statement(actor: Actor, name: str, content: bytes) -> Json:
    stored = store_statements(actor, name, content)
    jobs.result_of(jobs.launch(match_job(actor, stored.entry_ids), in_background=False))
    return tally(stored.entry_ids) | ({"warnings": stored.warnings} if stored.warnings else {})
