"""Credits leave as a SEPA file, once a second person has released it."""

from collections import defaultdict
from collections.abc import Collection

from django.db import transaction
from django.db.models import F, Q, QuerySet
from django.utils import timezone

from backoffice import audit, storage
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from backoffice.values.money import german_euros
from billing.banking.sepa import sepa_file
from billing.invoicing.issuing import Numbered
from billing.locking import lock_points
from billing.models import Invoice, OpenItem, Payout, PayoutFile, Supplier, TransferLine
from billing.receivables import payments
from billing.receivables.payments import locked, open_amount
from tariffs.models import Network

State = Payout.State


def _paid_out_in_vain(network_ids: Collection[int]) -> dict[Invoice, int]:
    """The cancelled invoices whose credit a released payout pays or has paid, with the cents that are to come back."""
    lines = TransferLine.objects.filter(transfer__payout__network__in=network_ids, invoice__cancellation__isnull=False)
    lines = lines.filter(Q(transfer__payout__state=State.RELEASED) | Q(transfer__entry__isnull=False))
    unsettled = lines.filter(Q(transfer__entry=None) | Q(invoice__open_item__amount__gt=0))
    owed: dict[Invoice, int] = {}
    for line in unsettled.select_related("invoice", "transfer").order_by("pk"):
        owed.setdefault(line.invoice, open_amount(line.invoice))
        owed[line.invoice] -= 0 if line.transfer.entry_id else line.amount
    return {invoice: cents for invoice, cents in owed.items() if cents > 0}


def _count_against_payouts(actor: Actor, items: QuerySet[OpenItem], network_ids: Collection[int]) -> None:
    """Sets credits against such an invoice, so that only the difference is due."""
    for invoice, cents in _paid_out_in_vain(network_ids).items():
        credits = items.filter(amount__lt=0, network=invoice.network_id, supplier=invoice.supplier_id)
        free = credits.exclude(invoice__in=TransferLine.under_way().values("invoice")).exclude(invoice=invoice)
        for credit in free.select_related("invoice").order_by("pk"):
            if share := min(cents, -credit.amount):
                payments.transfer(actor, credit.invoice, invoice, share, timezone.localdate())
                cents -= share


def follow_new_credits(actor: Actor, network: Network, issued: list[Numbered], **_: object) -> None:
    if ids := [each.id for each in issued if each.draft.payable < 0]:
        _count_against_payouts(actor, OpenItem.objects.filter(invoice__in=ids), [network.pk])


@transaction.atomic
def propose(actor: Actor, items: QuerySet[OpenItem]) -> Payout:
    _count_against_payouts(actor, items, set(items.values_list("network", flat=True)))
    credits = list(locked(items.filter(amount__lt=0)).select_related("supplier", "network"))
    if len({item.network_id for item in credits}) != 1:
        raise UserError("Bitte Guthaben eines einzigen Netzes auswählen.")
    by_supplier: dict[Supplier, list[OpenItem]] = defaultdict(list)
    for item in credits:
        by_supplier[item.supplier].append(item)
    network = credits[0].network
    if lacking := [f"Für {each} fehlt die IBAN. Bitte ergänzen." for each in (network, *by_supplier) if not each.iban]:  # type: ignore[attr-defined]
        raise UserError(*lacking)
    total = -sum(item.amount for item in credits)
    payout = Payout.objects.create(network=network, day=timezone.localdate(), total=total, author=actor.user)
    for supplier, own in by_supplier.items():
        transfer = payout.transfers.create(
            supplier=supplier, iban=supplier.iban, amount=-sum(each.amount for each in own)
        )
        TransferLine.objects.bulk_create(
            TransferLine(transfer=transfer, invoice_id=each.invoice_id, amount=each.amount) for each in own
        )
    audit.record(actor, payout, f"Vorgeschlagen: {german_euros(total)}")
    return payout


@transaction.atomic
def release(actor: Actor, payout_id: int) -> None:
    payout = Payout.objects.select_for_update(no_key=True).get(pk=payout_id)
    if payout.state != State.PROPOSED:
        raise UserError("Die Auszahlung ist bereits freigegeben oder verworfen.")
    if actor.user == payout.author:
        raise UserError("Eine Auszahlung gibt eine zweite Person frei, nicht die, die sie vorgeschlagen hat.")
    lines = TransferLine.objects.filter(transfer__payout=payout)
    lock_points(set(lines.values_list("invoice__meter_point", flat=True)))
    as_proposed = Q(invoice__open_item__amount=F("amount"), transfer__iban=F("transfer__supplier__iban"))
    if lines.filter(as_proposed).count() < lines.count():
        raise UserError("Ein Guthaben oder eine IBAN hat sich seither geändert. Bitte verwerfen und neu vorschlagen.")
    PayoutFile.objects.create(payout=payout, **storage.store(f"payouts/{payout.pk}.xml", sepa_file(payout)))
    payout.state = State.RELEASED
    payout.released_by = actor.name
    payout.save()
    audit.record(actor, payout, "Freigegeben")


@transaction.atomic
def discard(actor: Actor, payout_id: int) -> None:
    """What the bank has paid stays paid. The other credits are free again."""
    payout = Payout.objects.select_for_update(no_key=True).get(pk=payout_id)
    if payout.state == State.DISCARDED or not payout.transfers.filter(entry=None).exists():
        raise UserError("Die Auszahlung ist bereits verworfen oder ganz ausgeführt.")
    payout.state = State.DISCARDED
    payout.save()
    audit.record(actor, payout, "Verworfen")
