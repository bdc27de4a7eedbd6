"""Reminders in three levels."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date, timedelta
from typing import NamedTuple

from django.db import transaction
from django.db.models import QuerySet

from backoffice import audit, storage
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from backoffice.values.periods import german_date
from billing.dunning.defaults import hindrance, remindable
from billing.dunning.late_charges import Charges, bill_charges, by_document, fee_beyond_flat, owed_for
from billing.dunning.reminder_pdf import render_reminder
from billing.locking import lock_points
from billing.models import Invoice, OpenItem, PaymentRules, Reminder
from billing.receivables.payments import overdue

LAST_LEVEL = max(PaymentRules.LEVELS)


def _letters_about(items: list[OpenItem]) -> dict[int, list[tuple[date, int]]]:
    """By invoice, each letter's day and level."""
    since = min((item.due_date for item in items), default=date.max)
    reminders = Reminder.objects.filter(supplier__in={item.supplier_id for item in items}, day__gte=since).order_by(
        "day"
    )
    letters: dict[int, list[tuple[date, int]]] = {item.invoice_id: [] for item in items}
    for day, level, ids in reminders.values_list("day", "level", "invoice_ids"):
        for pk in letters.keys() & ids:
            letters[pk].append((day, level))
    return letters


def _by_level(items: list[OpenItem], day: date, repeats: bool) -> dict[tuple[int, bool], list[OpenItem]]:
    """By level, and whether that is new. A level follows the one before only after the network's days."""
    days_between = PaymentRules.of(items[0].network).reminder_days
    letters = _letters_about(items)
    groups = defaultdict(list)
    for item in items:
        own = letters[item.invoice_id]
        level = max((level for _, level in own), default=0)
        reached_on = next((sent for sent, its_level in own if its_level == level), date.min)
        is_new = level < LAST_LEVEL and (day - reached_on).days >= days_between
        if (is_new or repeats) and all(sent < day for sent, _ in own):
            groups[level + is_new, is_new].append(item)
    return groups


def _by_supplier(items: Iterable[OpenItem]) -> list[list[OpenItem]]:
    groups = defaultdict(list)
    for item in items:
        groups[item.network_id, item.supplier_id].append(item)
    return list(groups.values())


class Written(NamedTuple):
    reminders: list[Reminder]
    errors: list[str]


def write_reminders(actor: Actor, items: QuerySet[OpenItem], day: date, repeats: bool = False) -> Written:
    """One for each supplier, network and level. With `repeats`, a level is sent again until the next is due.

    A letter that cannot be written holds up no other.
    """
    late = remindable(items, day).select_related("invoice__supplier", "invoice__cancellation", "network", "supplier")
    written = Written([], [])
    for group in _by_supplier(late.order_by("due_date", "pk")):
        for (level, is_new), of_level in _by_level(group, day, repeats).items():
            try:
                written.reminders.extend(filter(None, [_write(actor, of_level, level, is_new, day)]))
            except UserError as error:
                written.errors.extend(error.within(f"Schreiben an {group[0].supplier}").messages)
    return written


def remind(actor: Actor, items: QuerySet[OpenItem], day: date) -> Written:
    """An item gets one reminder a day."""
    late = overdue(items, day)
    if not late.exists():
        raise UserError("Keiner dieser Posten ist überfällig und unstrittig.")
    if reason := hindrance(Invoice.objects.filter(pk__in=late.values("invoice")), day):
        raise UserError(reason)
    written = write_reminders(actor, items, day, repeats=True)
    if not written.reminders:
        again = f"An diese Posten wurde am {german_date(day)} bereits erinnert; siehe „Zahlungserinnerungen“."
        raise UserError(*written.errors or [again])
    return written


def _charges(invoices: list[Invoice], rules: PaymentRules, level: int, day: date) -> Charges:
    """Those of a new level. A missing base rate holds up only the interest, which a later letter bills."""
    bears_interest = level >= (rules.interest_level or LAST_LEVEL + 1)
    owed = list(owed_for(invoices, rules, day, waits_for_rate=True)) if bears_interest else []
    fees = {2: rules.second_fee, 3: rules.third_fee}
    is_for_charges = all(each.charges_for.exists() for each in invoices)
    earlier_fees = sum(cents for its_level, cents in fees.items() if its_level < level)
    fee = 0 if is_for_charges else fee_beyond_flat(invoices, owed, fees.get(level, 0), earlier_fees)
    return Charges(owed, day, fee, PaymentRules.LEVELS[level])


def _write(actor: Actor, items: list[OpenItem], level: int, is_new: bool, day: date) -> Reminder | None:
    network = items[0].network
    supplier = items[0].supplier
    rules = PaymentRules.of(network)
    invoices = [item.invoice for item in items]
    charges = _charges(invoices, rules, level, day) if is_new else Charges([], day)
    letters = _letters_about(items)
    earlier = sorted({letter for each in invoices for letter in letters[each.pk]})
    pdf = render_reminder(items, level, day + timedelta(rules.reminder_days), earlier, charges)
    with transaction.atomic():
        network.lock()
        lock_points({each.meter_point_id for each in invoices})
        still_open = OpenItem.objects.filter(pk__in=[item.pk for item in items]).values_list("pk", "amount")
        if _letters_about(items) != letters or set(still_open) != {(item.pk, item.amount) for item in items}:
            return None  # A colleague was quicker, or money came, while the letter was rendered.
        if is_new and charges != _charges(invoices, rules, level, day):
            return None
        for late, part in by_document(invoices[0], charges):
            if part.lines():
                bill_charges(actor, late, part)
        action = "An die Zahlung erinnert" if level == 1 else PaymentRules.LEVELS[level]
        audit.record_many(actor, [(each.audit_subject, action, ()) for each in invoices])
        return Reminder.objects.create(
            network=network,
            supplier=supplier,
            day=day,
            level=level,
            amount=sum(item.amount for item in items),
            invoice_ids=[each.pk for each in invoices],
            **storage.store(f"reminders/{network.code}-{supplier.code}-{day}.pdf", pdf),
        )


def levels_of(items: list[OpenItem]) -> dict[int, tuple[date, int]]:
    """By invoice, the day and level of its latest letter."""
    return {invoice_id: letters[-1] for invoice_id, letters in _letters_about(items).items() if letters}
