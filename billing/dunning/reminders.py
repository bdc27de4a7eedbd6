"""Reminders in three levels."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date

from django.db import transaction
from django.db.models import Exists, OuterRef, QuerySet

from backoffice import audit, storage
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from backoffice.values.periods import german_date
from billing.dunning.late_charges import UNALLOCATED, Lines, bill_charges, lines_for, owed_for
from billing.locking import lock_points
from billing.models import BankEntry, OpenItem, PaymentRules, Reminder
from billing.receivables.payments import overdue
from billing.receivables.reminder_pdf import render_reminder

LAST_LEVEL = max(PaymentRules.LEVELS)


def remindable(items: QuerySet[OpenItem], day: date) -> QuerySet[OpenItem]:
    """Money that is not allocated may be meant for these very items."""
    money = BankEntry.unallocated().filter(supplier=OuterRef("supplier"), rest__gt=0)
    return overdue(items, day).exclude(Exists(money))


def _letters_about(items: list[OpenItem]) -> dict[int, list[tuple[date, int]]]:
    """By invoice, each letter's day and level."""
    since = min(item.due_date for item in items)
    reminders = Reminder.objects.filter(supplier=items[0].supplier_id, day__gte=since).order_by("day")
    letters = defaultdict(list)
    for day, level, ids in reminders.values_list("day", "level", "invoice_ids"):
        for pk in ids:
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


def write_reminders(actor: Actor, items: QuerySet[OpenItem], day: date, repeats: bool = False) -> list[Reminder]:
    """One for each supplier, network and level. With `repeats`, a level is sent again until the next is due."""
    late = remindable(items, day).select_related("invoice__supplier", "invoice__cancellation", "network", "supplier")
    written = (
        _write(actor, own, level, is_new, day)
        for group in _by_supplier(late.order_by("due_date", "pk"))
        for (level, is_new), own in _by_level(group, day, repeats).items()
    )
    return list(filter(None, written))


def remind(actor: Actor, items: QuerySet[OpenItem], day: date) -> list[Reminder]:
    """An item gets one reminder a day."""
    if not overdue(items, day).exists():
        raise UserError("Keiner dieser Posten ist überfällig und unstrittig.")
    if not remindable(items, day).exists():
        raise UserError(UNALLOCATED)
    if reminders := write_reminders(actor, items, day, repeats=True):
        return reminders
    raise UserError(f"An diese Posten wurde am {german_date(day)} bereits erinnert; siehe „Zahlungserinnerungen“.")


def _write(actor: Actor, items: list[OpenItem], level: int, is_new: bool, day: date) -> Reminder | None:
    network = items[0].network
    supplier = items[0].supplier
    rules = PaymentRules.of(network)
    title = PaymentRules.LEVELS[level]
    invoices = [item.invoice for item in items]
    bears_interest = is_new and level >= (rules.interest_level or LAST_LEVEL + 1)
    owed = list(owed_for(invoices, rules, day)) if bears_interest else []
    is_for_charges = all(each.charges_for.exists() for each in invoices)
    fee = {2: rules.second_fee, 3: rules.third_fee}.get(level, 0) if is_new and not is_for_charges else 0
    fees: Lines = [(f"Mahngebühr: {title} vom {german_date(day)}", fee)] if fee else []
    letter = render_reminder(network, supplier, items, day, title, [*fees, *lines_for(owed, day)])
    with transaction.atomic():
        network.lock()
        letters = _letters_about(items)
        if any(sent == day for each in invoices for sent, _ in letters[each.pk]):
            return None  # A colleague was quicker while the letter was rendered.
        lock_points({each.meter_point_id for each in invoices})
        if owed and owed != list(owed_for(invoices, rules, day)):
            return None
        if fees or owed:
            bill_charges(actor, invoices[0], owed, fees, day)
        action = "An die Zahlung erinnert" if level == 1 else title
        audit.record_many(actor, [(each.audit_subject, action, ()) for each in invoices])
        return Reminder.objects.create(
            network=network,
            supplier=supplier,
            day=day,
            level=level,
            amount=sum(item.amount for item in items),
            invoice_ids=[each.pk for each in invoices],
            **storage.store(f"reminders/{network.code}-{supplier.code}-{day}.pdf", letter),
        )
