"""Credits leave as a SEPA file, once a second person has released it."""

from collections import defaultdict

from django.db import transaction
from django.db.models import F, Q, QuerySet
from django.utils import timezone

from backoffice import audit, storage
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from backoffice.values.money import german_euros
from billing.locking import lock_points
from billing.models import OpenItem, Payout, PayoutFile, Supplier, TransferLine
from billing.receivables.payments import locked

State = Payout.State
SCHEMA = "pain.001.001.09"


@transaction.atomic
def propose(actor: Actor, items: QuerySet[OpenItem]) -> Payout:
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


def _sepa_file(payout: Payout) -> bytes:
    from sepaxml import SepaTransfer  # Slow to import.

    # Unbatched, so that the statement names each transfer's reference.
    config = {"name": payout.network.name, "IBAN": payout.network.iban, "currency": "EUR", "batch": False}
    file = SepaTransfer(config, schema=SCHEMA)
    for transfer in payout.transfers.select_related("supplier").order_by("pk"):
        numbers = [str(each) for each in transfer.lines.order_by("pk").values_list("invoice__number", flat=True)]
        named = " ".join(numbers)
        text = f"{transfer.reference} Guthaben aus {named if len(named) <= 100 else f'{len(numbers)} Rechnungen'}"
        receiver = {"name": transfer.supplier.name, "IBAN": transfer.iban, "amount": transfer.amount}
        file.add_payment(
            receiver | {"description": text, "execution_date": timezone.localdate(), "endtoend_id": transfer.reference}
        )
    return bytes(file.export(validate=True))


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
    PayoutFile.objects.create(payout=payout, **storage.store(f"payouts/{payout.pk}.xml", _sepa_file(payout)))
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
