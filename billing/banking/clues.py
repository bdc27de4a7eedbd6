"""What an entry's text, account and amount point to."""

import re
from collections.abc import Sequence
from datetime import timedelta
from functools import cached_property

from django.db.models import QuerySet
from more_itertools import chunked

from billing.banking.allocating import SAME_MONEY_DAYS
from billing.models import Advice, BankEntry, Invoice, OpenItem, Payment, Payout, Supplier, Transfer, TransferLine
from billing.models.receivables import PaymentAllocation
from billing.receivables.bank_accounts import networks_of

SHORTEST_ADVICE_NUMBER = 5  # A shorter one may be any figure in the text, so it needs the payer's IBAN.
PAID_AGAIN_DAYS = 120
SHORTEST_OLD_NUMBER = 4


def _breakable(characters: Sequence[str]) -> str:
    """Banks break a text anywhere."""
    return r"\s?".join(characters)


def mentions(text: str, number: str) -> bool:
    characters = [re.escape(each) for each in number.upper() if each.isalnum()]
    is_before = r"(?<!\d)" if number[:1].isdigit() else ""
    pattern = is_before + r"[\s./_-]{0,3}".join(characters) + r"(?![0-9A-Z])"
    return bool(characters and re.search(pattern, text.upper()))


def invoice_numbers(text: str, prefix: str) -> list[str]:
    year, sequence = _breakable([r"\d"] * 4), _breakable([r"\d"] * 6)
    parts = _breakable(list(map(re.escape, prefix))), f"({year})", f"({sequence})"
    pattern = r"(?<![A-Z0-9])" + r"[\s./-]{0,3}".join(parts) + r"(?!\d)"
    return [f"{prefix}-{'-'.join(found).replace(' ', '')}" for found in re.findall(pattern, text.upper())]


def _contradicts(one: BankEntry, other: BankEntry) -> bool:
    pairs = (one.iban, other.iban), (one.end_to_end, other.end_to_end)
    return any(all(pair) and pair[0] != pair[1] for pair in pairs)


class Clues:
    def __init__(self, entry: BankEntry) -> None:
        self.entry = entry
        self.text = f"{entry.text} | {entry.end_to_end}"
        self.networks = networks_of(entry.statement.iban) or [entry.network]

    @cached_property
    def payers(self) -> set[int]:
        """The suppliers with this IBAN, and else those whose invoices it has paid."""
        entry = self.entry
        if entry.is_left_to_clerk and entry.supplier_id:
            return {entry.supplier_id}
        if not entry.iban:
            return set()
        earlier = BankEntry.objects.filter(iban=entry.iban, rest=0, supplier__isnull=False)
        stored = set(Supplier.objects.filter(iban=entry.iban).values_list("pk", flat=True))
        return stored or set(earlier.values_list("supplier", flat=True).distinct())

    @cached_property
    def advices(self) -> list[Advice]:
        """Those that wait for their money."""
        return list(Advice.objects.filter(network__in=self.networks, entry=None).exclude(total=0).order_by("pk"))

    @cached_property
    def numbers(self) -> list[str]:
        """All that looks like one of our invoices."""
        return [each for network in self.networks for each in invoice_numbers(self.text, network.invoice_prefix)]

    def _names(self, advice: Advice) -> bool:
        is_telling = len(advice.number) >= SHORTEST_ADVICE_NUMBER or advice.supplier_id in self.payers
        is_part_of_a_number = any(mentions(number, advice.number) for number in self.numbers)
        return is_telling and not is_part_of_a_number and mentions(self.text, advice.number)

    @cached_property
    def named_advices(self) -> list[Advice]:
        return list(filter(self._names, self.advices))

    def paid_advice(self) -> Advice | None:
        """One that the text names although its money has come."""
        since = self.entry.day - timedelta(PAID_AGAIN_DAYS)
        paid = Advice.objects.filter(network__in=self.networks, supplier__in=self.payers, entry__day__gte=since)
        return next(filter(self._names, paid), None)

    @cached_property
    def named_invoices(self) -> list[Invoice]:
        """Another system's number may be any word, so it counts only with the payer's IBAN or the very amount."""
        words = [
            each for word in re.split(r"[\s,;:+|]+", self.text) if len(each := word.strip(".")) >= SHORTEST_OLD_NUMBER
        ]
        invoices = Invoice.objects.filter(network__in=self.networks, replacement=None).defer("details")
        invoices = invoices.select_related("open_item", "cancellation").order_by("pk")
        named = [each for batch in chunked({*self.numbers, *words}, 500) for each in invoices.filter(number__in=batch)]
        return [
            each
            for each in named
            if not each.is_taken_over or each.supplier_id in self.payers or each.payable == self.entry.amount
        ]

    def items(self) -> QuerySet[OpenItem]:
        """Those that existed when the money moved."""
        items = OpenItem.objects.filter(network__in=self.networks, invoice__issue_date__lte=self.entry.day)
        return items.exclude(invoice__in=TransferLine.under_way().values("invoice")).order_by("due_date", "pk")

    def typed_payments(self) -> QuerySet[PaymentAllocation]:
        """The payers' bookings that no entry has confirmed, and that this one may be the money of."""
        days = [self.entry.day + timedelta(sign * SAME_MONEY_DAYS) for sign in (-1, 1)]
        unconfirmed = PaymentAllocation.objects.filter(payment__kind__in=Payment.MONEY, payment__day__range=days)
        return unconfirmed.filter(payment__network__in=self.networks, payment__supplier__in=self.payers)

    def whole_payout(self) -> list[Transfer]:
        """A bank may book a file as one debit without details."""
        released = Payout.objects.filter(
            network__in=self.networks, state=Payout.State.RELEASED, day__lte=self.entry.day
        )
        fitting = list(released.filter(total=-self.entry.amount).exclude(transfers__entry__isnull=False))
        return list(fitting[0].transfers.all()) if len(fitting) == 1 and not self.entry.iban else []

    def transfers(self) -> list[Transfer]:
        released = Transfer.objects.filter(payout__network__in=self.networks, payout__state=Payout.State.RELEASED)
        waiting = list(released.filter(entry=None, amount=-self.entry.amount, payout__day__lte=self.entry.day))
        named = [each for each in waiting if mentions(self.text, each.reference)]
        return named or [each for each in waiting if each.iban == self.entry.iban]

    def opposites(self) -> list[BankEntry]:
        """The entries that this one may be the return of, narrowed by all that they have in common."""
        entry = self.entry
        earlier = BankEntry.objects.filter(statement__iban=entry.statement.iban, day__lte=entry.day)
        found = list(earlier.filter(amount=-entry.amount, state=BankEntry.State.BOOKED, is_return=False))
        found = [each for each in found if not _contradicts(each, entry)]
        for name in ("end_to_end", "bank_reference", "text"):
            alike = [each for each in found if getattr(entry, name) and getattr(each, name) == getattr(entry, name)]
            found = alike or found
        return found
