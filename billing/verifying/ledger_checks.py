"""The ledger's invariants."""

from collections.abc import Iterator

from django.db.models import BigIntegerField, F, OuterRef, Q, Subquery, Sum
from django.db.models.functions import Coalesce

from backoffice.values.money import german_euros
from billing.books.kept_journal import checksum, stored_bookings
from billing.models import BankEntry, Invoice, KeptJournal, Payment, PaymentAllocation, Supplier
from billing.models.retention import CarriedBalance
from billing.receivables.counted_twice import counted_twice
from billing.receivables.day_balances import balances_today, by_supplier
from billing.verifying.findings import Finding, is_partly_erased
from tariffs.models import Network


def supplier_balances() -> Iterator[Finding]:
    suppliers = list(Supplier.objects.order_by("code"))
    for network in Network.objects.all():
        owed = by_supplier(Invoice.objects.filter(network=network, number__isnull=False), "payable")
        owed.subtract(by_supplier(Payment.objects.filter(network=network), "amount"))
        owed.update(by_supplier(CarriedBalance.objects.filter(network=network), "amount"))
        listed = balances_today(network)
        for supplier in (each for each in suppliers if owed[each.pk] != listed[each.pk]):
            yield Finding(
                f"Lieferant {supplier}: Berechnet abzüglich bezahlt sind {german_euros(owed[supplier.pk])}, die "
                f"offenen Posten ergeben aber {german_euros(listed[supplier.pk])} ({network})."
            )


def _sum_by_entry(model: type[Payment | PaymentAllocation]) -> Coalesce:
    rows = model.objects.filter(entry=OuterRef("pk")).order_by().values("entry")
    return Coalesce(Subquery(rows.annotate(cents=Sum("amount")).values("cents")), 0, output_field=BigIntegerField())


def bank_entries() -> Iterator[Finding]:
    entries = BankEntry.objects.annotate(booked=_sum_by_entry(Payment), allocated=_sum_by_entry(PaymentAllocation))
    entries = entries.exclude(is_partly_erased())
    is_replaced = Q(state=BankEntry.State.SPLIT)
    for entry in entries.exclude(is_replaced & Q(booked=0) | ~is_replaced & Q(booked=F("amount"))):
        yield Finding(f"{entry}: Die Buchungen ergeben nicht den Betrag.")
    for entry in entries.exclude(amount=F("allocated") + F("rest")):
        yield Finding(f"{entry}: Zugeordnetes und nicht zugeordnetes Geld ergeben nicht seinen Betrag.")
    for twice in counted_twice():
        text = f"{twice}: Ein abgeschlossener Monat zählt das Geld doppelt. Die Startseite führt zur Berichtigung."
        yield Finding(text, "Doppelt gezählte Umsätze")


def closed_months() -> Iterator[Finding]:
    for kept in KeptJournal.objects.select_related("closed_month__network"):
        if checksum(stored_bookings(kept.closed_month.bookings.all())) != (kept.count, kept.sha256):
            yield Finding(f"{kept.closed_month}: Die gespeicherten Buchungen passen nicht zu ihrer Prüfsumme.")
