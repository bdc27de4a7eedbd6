"""What a clerk may do with an entry that could not be matched."""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from django.db import transaction

from backoffice import audit
from backoffice.access.actors import Actor
from backoffice.errors import Question, UserError, quoted
from backoffice.fields import CentsInput
from backoffice.values.money import clamp, german_euros, to_cents
from billing.banking.allocating import allocate, pair_return
from billing.banking.clues import Clues
from billing.banking.matching import clear_transfer, named_wishes, pay_advice, wishes_of
from billing.models import Advice, BankEntry, Invoice, Payout, Supplier, Transfer
from billing.receivables.ledger import book_entries
from billing.receivables.payments import open_amount
from billing.receivables.releasing import locked_entry

MOST_ALIKE = 5
BY_HAND = "Von Hand zugeordnet"


class Proposal(NamedTuple):
    label: str
    wishes: dict[int, int]
    advice: Advice | None = None
    original: BankEntry | None = None
    transfer: Transfer | None = None


def proposals(actor: Actor, entry: BankEntry) -> dict[str, Proposal]:
    """By a key that outlives the page, the likeliest first."""
    clues = Clues(entry)
    clues.networks = [each for each in clues.networks if actor.may_use(each.pk)]
    return dict(_proposals(entry, clues))


def _proposals(entry: BankEntry, clues: Clues) -> Iterator[tuple[str, Proposal]]:
    released = Transfer.objects.filter(payout__network__in=clues.networks, payout__state=Payout.State.RELEASED)
    for transfer in released.filter(entry=None, amount__lte=-entry.rest).select_related("supplier")[:20]:
        label = f"Überweisung {transfer.reference} an {transfer.supplier} über {german_euros(transfer.amount)}"
        yield f"transfer-{transfer.pk}", Proposal(label, {}, transfer=transfer)
    opposites = clues.opposites() if entry.is_return or entry.amount < 0 else []
    for other in [each for each in opposites if each.network in clues.networks][:MOST_ALIKE]:
        yield f"return-{other.pk}", Proposal(f"Rückgabe: {other}, {other.name} {other.text[:60]}", {}, original=other)
    for advice in (*clues.named_advices, *(each for each in clues.advices if each.total == entry.rest)):
        label = f"{advice} von {advice.supplier} über {german_euros(advice.total)}"
        yield f"advice-{advice.pk}", Proposal(label, wishes_of(advice), advice)
    if unsettled := [each for each in clues.named_invoices if hasattr(each, "open_item")]:
        label = f"Die genannten Rechnungen, soweit das Geld reicht: {', '.join(map(str, unsettled[:MOST_ALIKE]))}"
        yield "named", Proposal(label, dict(named_wishes(unsettled, entry)))
    items = clues.items().filter(supplier=entry.supplier) if entry.supplier else clues.items()
    for item in items.filter(amount=entry.rest).select_related("invoice", "supplier")[:MOST_ALIKE]:
        label = f"{item} an {item.supplier}, mit genau diesem Betrag offen"
        yield f"invoice-{item.invoice_id}", Proposal(label, {item.invoice_id: item.amount})
    if entry.supplier:
        oldest = {}
        left = entry.rest
        for pk, cents in items.filter(invoice__cancellation=None).values_list("invoice", "amount").iterator():
            if share := clamp(cents, left):
                oldest[pk] = share
                left -= share
        if oldest:
            yield "oldest", Proposal(f"Auf die ältesten Posten von {entry.supplier} verteilen ({len(oldest)})", oldest)


def _open_entry(entry_id: int) -> BankEntry:
    BankEntry.objects.get(pk=entry_id).statement.network.lock()
    entry = locked_entry(entry_id)
    if not entry.is_open:
        raise UserError("Dieser Umsatz ist bereits erledigt.")
    return entry


@transaction.atomic
def accept(actor: Actor, entry_id: int, key: str, is_confirmed: bool = False) -> None:
    entry = _open_entry(entry_id)
    proposal = proposals(actor, entry).get(key)
    before = entry.rest
    if proposal and not is_confirmed:
        _ask_about_payer(entry, proposal.wishes)
    if proposal and proposal.original:
        pair_return(actor, entry.pk, proposal.original.pk)
        return
    if proposal and proposal.advice:
        pay_advice(actor, entry, proposal.advice)
    elif proposal and proposal.transfer:
        clear_transfer(actor, entry, proposal.transfer)
    elif proposal:
        allocate(actor, entry, proposal.wishes, BY_HAND, is_limited=not key.startswith("invoice"))
    if entry.rest == before:
        raise UserError("Dieser Vorschlag passt nicht mehr. Bitte einen anderen wählen.")


def _ask_about_payer(entry: BankEntry, invoice_ids: Collection[int]) -> None:
    """Paying another's invoice moves the money from one supplier's account to the other's."""
    recipients = Supplier.objects.filter(invoice__in=invoice_ids).distinct().order_by("pk")
    others = recipients.exclude(pk=entry.supplier_id or 0).exclude(iban=entry.iban or "-")
    if entry.supplier and (names := ", ".join(map(str, others))):
        raise Question(
            f"Das Geld ist von {entry.supplier}. Soll es wirklich auf das Konto von {names} umgebucht werden?"
        )


def _readings_of(line: str) -> Iterator[tuple[str, str]]:
    """As a number and an amount, the longest number first. An old system's may have spaces."""
    yield line, ""
    for gap in reversed(list(re.finditer(r"[\s;]+", line))[:6]):
        yield line[: gap.start()], line[gap.end() :]


def _typed_line(actor: Actor, entry: BankEntry, line: str, left: int) -> tuple[Invoice, int]:
    issued = actor.visible(Invoice.objects.filter(network__in=Clues(entry).networks, replacement=None))
    readings = list(_readings_of(line.strip()))
    found = ((issued.filter(number__in=(number, number.upper())).first(), rest) for number, rest in readings)
    invoice, amount = next((each for each in found if each[0]), (None, ""))
    if invoice is None:
        raise UserError(f"Eine Rechnung {quoted(readings[-1][0])} gibt es zu diesem Konto nicht.")
    invoice = invoice.cancels or invoice
    if amount:
        return invoice, to_cents(CentsInput(signed=True).read(amount))
    cents = open_amount(invoice)
    if not (cents := clamp(cents, left) if cents * entry.amount > 0 else cents):
        raise UserError(f"Auf {invoice} ist nichts offen, oder es ist kein Geld übrig. Bitte einen Betrag angeben.")
    return invoice, cents


@transaction.atomic
def split(actor: Actor, entry_id: int, typed: str, is_confirmed: bool = False) -> None:
    """Each line is an invoice's number, and may add an amount. More than is open becomes a credit."""
    entry = _open_entry(entry_id)
    wishes: dict[int, int] = {}
    for place, line in enumerate(typed.splitlines(), 1):
        try:
            if line.strip():
                invoice, cents = _typed_line(actor, entry, line, entry.rest - sum(wishes.values()))
                wishes[invoice.pk] = wishes.get(invoice.pk, 0) + cents
        except UserError as error:
            raise error.within(f"Zeile {place}") from None
    total = sum(wishes.values())
    if not is_confirmed:
        _ask_about_payer(entry, wishes)
    if clamp(total, entry.rest) != total or not allocate(actor, entry, wishes, BY_HAND, is_limited=False):
        raise UserError(f"Die Zeilen ergeben {german_euros(total)}; zu verteilen sind {german_euros(entry.rest)}.")


@transaction.atomic
def keep_for(actor: Actor, entry_id: int, supplier: Supplier) -> None:
    entry = _open_entry(entry_id)
    BankEntry.objects.filter(pk=entry.pk).update(supplier=supplier, is_payer_assumed=False, is_left_to_clerk=True)
    book_entries([entry.pk])
    audit.record(actor, entry, f"Als Geld von {supplier} vermerkt")
