"""Instalments and open invoices of the old system become invoices here, under their old numbers."""

import json
import re
from collections.abc import Sequence
from datetime import date, timedelta
from typing import Any, NamedTuple

from django.db import transaction
from django.utils import timezone

from backoffice.access.actors import Actor
from backoffice.bulk import insert_rows, update_rows
from backoffice.errors import UserError
from backoffice.values.money import euros, german, german_euros, percent_of
from backoffice.values.periods import Period, german_date
from billing.accounts.loading import Point, load_accounts
from billing.calculation.account import Account, Terms
from billing.calculation.bills import INSTALMENT
from billing.calculation.facts import Basis, InstalmentBasis
from billing.calculation.invoice_facts import InvoiceFacts
from billing.intake.changes import Changes, Refuse, refuse_at_once
from billing.invoicing.draft_rows import place_of
from billing.invoicing.drafts import Drafter
from billing.invoicing.numbering import due_date
from billing.invoicing.stored_drafts import discard, store_lines
from billing.locking import lock_points
from billing.models import Invoice
from billing.receivables import payments
from billing.receivables.ledger import Ledger, open_items_for
from billing.receivables.open_months import open_day, require_open
from billing.take_over.removing import is_removed, latest_versions, old_date, remove_old_item
from tariffs.models import Network, VatRate
from tariffs.pricing.lines import ONE, Line, single_line

ROUNDING_CENTS = 12  # An item may sum up a year of instalments, each rounded by itself.
MOST_TIMES_PAID = 2  # A payment may have been made twice.


class ColumnError(UserError):
    def __init__(self, heading: str, message: str) -> None:
        super().__init__(message)
        self.heading = heading


class OldItem(NamedTuple):
    place: int
    point: Point
    supplier_id: int | None  # None: whoever supplied its last day.
    number: str
    kind: str
    issue_date: date
    due_date: date | None
    first_day: date
    last_day: date
    net: int
    vat: int
    paid: int
    states_paid: bool = True  # False for an empty cell, which keeps what is stored.

    @property
    def period(self) -> Period:
        return Period.inclusive(self.first_day, self.last_day)

    @property
    def gross(self) -> int:
        return self.net + self.vat


class _Accepted(NamedTuple):
    item: OldItem
    row: dict[str, Any]
    booked_on: date


def _differing_heading(item: OldItem, stored: Invoice) -> str | None:
    """The first column but "Bezahlt" that says something else than the stored item."""
    comparisons = {
        "Marktlokation": (item.point.id, stored.meter_point_id),
        "Rechnungsnummer": (item.number, stored.number),
        "Art": (item.kind, stored.kind),
        "Datum": (item.issue_date, old_date(stored)),
        "Von": (item.first_day, stored.first_day),
        "Bis": (item.last_day, stored.last_day),
        "Netto": (item.net, stored.net),
        "Umsatzsteuer": (item.vat, stored.vat),
        "Fällig": (item.due_date, stored.due_date),
        "Lieferant": (item.supplier_id, stored.supplier_id),
    }
    return next((heading for heading, (given, held) in comparisons.items() if given not in (None, held)), None)


def _check_paid(item: OldItem) -> None:
    if item.paid * item.gross < 0 or abs(item.paid) > MOST_TIMES_PAID * abs(item.gross):
        raise ColumnError(
            "Bezahlt",
            f"{german_euros(item.paid)} passen nicht zum Bruttobetrag von {german_euros(item.gross)}. Bitte prüfen.",
        )


class TakeOver:
    def __init__(self, changes: Changes) -> None:
        self.changes = changes
        self._drafters: dict[int, Drafter] = {}
        self._vat_rates = VatRate.rates()
        self._own_numbers = re.compile(
            f"({'|'.join(Network.objects.values_list('invoice_prefix', flat=True))})-\\d{{4}}-\\d{{6}}"
        )

    def store(self, items: Sequence[OldItem], refuse: Refuse, is_correction: bool = False) -> None:
        """An item that takes a removed one's place may bear a date of a closed month, and is then booked today."""
        ids = {item.point.id for item in items}
        lock_points(ids)
        discard(
            list(Invoice.objects.drafts().filter(meter_point__in=ids, kind=INSTALMENT).values_list("pk", flat=True))
        )
        accounts = {point.id: account for point, account in load_accounts(ids)}
        same_numbers = latest_versions().filter(number__in=[item.number for item in items])
        known = {(stored.network_id, stored.number): stored for stored in same_numbers}
        paid = dict(payments.opening_payments().filter(invoice__in=same_numbers).values_list("invoice", "amount"))
        instalments = {pk: [each.period for each in account.instalments] for pk, account in accounts.items()}
        accepted = []
        for item in items:
            stored = known.get((item.point.network_id, item.number))
            try:
                if stored and not is_removed(stored):
                    self._update(item, stored, paid.get(stored.pk, 0))
                    continue
                if stored and not is_correction and self._was_corrected(item, stored):
                    continue
                self._check(item)
                if item.kind == INSTALMENT and any(map(item.period.overlaps, instalments[item.point.id])):
                    raise UserError(f"Für {item.period} gibt es bereits einen Abschlag.")
                accepted.append(self._accept(item, accounts[item.point.id], stored, is_correction or bool(stored)))
            except UserError as error:
                refuse(item.place, getattr(error, "heading", "Rechnungsnummer"), error)
                continue
            if item.kind == INSTALMENT:
                instalments[item.point.id].append(item.period)
            shown = {
                "Zeitraum": str(item.period),
                "Brutto": german_euros(item.gross),
                "Bezahlt": german_euros(item.paid),
            }
            self.changes.note(item.point, f"Übernommener Posten {item.number}", None, shown)
        if accepted:
            _insert(self.changes.actor, accepted)
        replaced = [each.row["replaces_id"] for each in accepted if each.row["replaces_id"]]
        for removed in Invoice.objects.filter(pk__in=replaced):
            _carry_payments(self.changes.actor, removed, removed.replacement)

    def _was_corrected(self, item: OldItem, removed: Invoice) -> bool:
        """The same file may come again after one of its items has got another number."""
        successor = removed.cancellation.facts.corrected_as
        if successor and not _differing_heading(item, removed):
            self.changes.unchanged += 1
            self.changes.remarks.append(f"Der Posten {item.number} ist zu {successor} berichtigt und bleibt so.")
            return True
        self.changes.remarks.append(f"Der Posten {item.number} war entfernt und ist jetzt wieder übernommen.")
        return False

    def _update(self, item: OldItem, stored: Invoice, was_paid: int) -> None:
        if heading := _differing_heading(item, stored):
            raise ColumnError(
                heading,
                f"Die Nummer {item.number} ist bereits mit anderen Werten übernommen. Um sie zu ändern, bitte den "
                "Posten unter „Rechnungen“ öffnen und „Posten berichtigen“ wählen.",
            )
        if not item.states_paid:
            item = item._replace(paid=was_paid)
        if item.paid != was_paid:
            _check_paid(item)
            self._correct_paid(item, stored, was_paid)
        before, after = ({"Bezahlt": german_euros(cents)} for cents in (was_paid, item.paid))
        self.changes.note(item.point, f"Übernommener Posten {item.number}", before, after)

    def _correct_paid(self, item: OldItem, stored: Invoice, was_paid: int) -> None:
        booked_here = (
            sum(stored.allocations.filter(is_for_cancellation=False).values_list("amount", flat=True)) - was_paid
        )
        is_raised = abs(item.paid) > abs(was_paid)
        if booked_here and is_raised and abs(item.paid + booked_here) > abs(item.gross):
            raise ColumnError(
                "Bezahlt",
                f"Hier sind bereits {german_euros(booked_here)} gebucht, die sonst doppelt zählten. Bitte nur "
                "angeben, was im Vorsystem bezahlt wurde, oder die Buchung zurücknehmen.",
            )
        try:
            payments.set_paid_in_old_system(self.changes.actor, stored, item.paid, self.changes.source)
        except UserError as error:
            raise ColumnError("Bezahlt", str(error)) from None

    def _check(self, item: OldItem) -> None:
        today = timezone.localdate()
        # An instalment may be asked for in advance, though not by more than a year.
        latest_end = today + timedelta(days=366) if item.kind == INSTALMENT else today
        for heading, day, latest in (("Datum", item.issue_date, today), ("Bis", item.last_day, latest_end)):
            if day > latest:
                raise ColumnError(heading, f"Der {german_date(day)} liegt in der Zukunft. Bitte das Datum prüfen.")
        if item.period.days < 1:
            raise ColumnError("Bis", "„Bis“ liegt vor „Von“.")
        if item.due_date and item.due_date > today + timedelta(days=400):
            raise ColumnError("Fällig", f"Der {german_date(item.due_date)} liegt zu weit in der Zukunft. Bitte prüfen.")
        self._check_vat(item)
        _check_paid(item)

    def _check_vat(self, item: OldItem) -> None:
        """Any mix of the rates between its first day and its date fits, and so does none, as under reverse charge."""
        days = (item.first_day, item.last_day, item.issue_date)
        rates = {self._vat_rates.on(day) for day in days}
        rates |= {percent for day, percent in self._vat_rates.changes if min(days) <= day <= max(days)}
        amounts = [percent_of(item.net, percent) for percent in rates]
        if item.vat and not min(amounts) - ROUNDING_CENTS <= item.vat <= max(amounts) + ROUNDING_CENTS:
            percent = self._vat_rates.on(item.last_day)
            raise ColumnError(
                "Umsatzsteuer",
                f"{german_euros(item.vat)} passen nicht zu {german_euros(item.net)} netto: {german(percent)} % wären "
                f"{german_euros(percent_of(item.net, percent))}. Bitte beide Beträge prüfen.",
            )

    def _accept(self, item: OldItem, account: Account, removed: Invoice | None, is_correction: bool) -> _Accepted:
        network = self._drafter(item.point).network
        booked_on = open_day(network, item.issue_date) if is_correction else item.issue_date
        row = self._row(item, account, booked_on)
        require_open(network, booked_on)
        return _Accepted(item, row | {"replaces_id": removed.pk if removed else None}, booked_on)

    def _drafter(self, point: Point) -> Drafter:
        if point.network_id not in self._drafters:
            self._drafters[point.network_id] = Drafter(Network.objects.get(pk=point.network_id))
        return self._drafters[point.network_id]

    def _row(self, item: OldItem, account: Account, booked_on: date) -> dict[str, object]:
        point = item.point
        drafter = self._drafter(point)
        terms: Terms | None = next((each for each in account.terms if each.period.holds(item.last_day)), None)
        supplier_id = item.supplier_id or (terms and terms.supplier_id)
        if not supplier_id:
            raise UserError("Für diesen Zeitraum ist keine Belieferung bekannt. Bitte den Lieferanten angeben.")
        if self._own_numbers.fullmatch(item.number):
            raise UserError(
                "Die Nummer hat die Form der hier vergebenen. Bitte dem Netz ein anderes Rechnungspräfix geben."
            )
        if item.kind == INSTALMENT and not item.period.without(account.settled_periods()):
            raise UserError("Der Zeitraum des Abschlags ist bereits abgerechnet; er würde nie abgezogen.")
        facts = InvoiceFacts(
            place=place_of(point),
            customer=terms.customer if terms else "",
            meter=str(terms.connection.meter) if terms else "",
            basis=InstalmentBasis() if item.kind == INSTALMENT else Basis(),
            old_date=None if booked_on == item.issue_date else item.issue_date,
        )
        return {
            "network_id": point.network_id,
            "meter_point_id": point.id,
            "supplier_id": supplier_id,
            "kind": item.kind,
            "is_taken_over": True,
            "first_day": item.first_day,
            "last_day": item.last_day,
            "profile": terms.connection.profile if terms else "slp",
            "kwh": 0,
            "seller_id": drafter.party_ids[None],
            "buyer_id": drafter.party_ids[supplier_id],
            "details": json.dumps(facts.as_json()),
            "vat_percent": drafter.tariff.vat.on(item.last_day),
            "net": item.net,
            "vat": item.vat,
            "fingerprint": item.number,
            **dict.fromkeys(("gross", "payable"), item.gross),
        }


def _line_of(item: OldItem) -> Line:
    if item.kind == INSTALMENT:
        return single_line("service", "instalment", "Abschlag laut Vorsystem", item.period, ONE, euros(item.net))
    return single_line("service", "opening", "Rechnung laut Vorsystem", item.period, ONE, euros(item.net))


def _insert(actor: Actor, accepted: list[_Accepted]) -> None:
    insert_rows(Invoice, list(accepted[0].row), [tuple(each.row.values()) for each in accepted])
    point_ids = {each.item.point.id for each in accepted}
    drafts = Invoice.objects.drafts().filter(is_taken_over=True, meter_point__in=point_ids)
    ids = dict(drafts.values_list("fingerprint", "pk"))
    lines = []
    numbers = []
    for item, _, booked_on in accepted:
        pk = ids[item.number]
        due = item.due_date or due_date(item.issue_date)
        lines.append((pk, [_line_of(item)]))
        numbers.append((item.number, booked_on, due, pk))
    store_lines(lines)
    update_rows(Invoice, ("number", "issue_date", "due_date"), numbers)
    open_items_for(ids.values())
    ledger = Ledger(actor, ids.values())
    for item, _, booked_on in accepted:
        if item.paid:
            ledger.book(ids[item.number], item.paid, min(booked_on, timezone.localdate()), "opening")
    ledger.save()


def _carry_payments(actor: Actor, removed: Invoice, successor: Invoice) -> None:
    """What the same supplier has paid here on the removed item counts for the one in its place."""
    is_same_account = (removed.network_id, removed.supplier_id) == (successor.network_id, successor.supplier_id)
    if is_same_account and (left := payments.open_amount(removed)):
        payments.transfer(actor, removed, successor, -left, timezone.localdate())


@transaction.atomic
def correct_old_item(actor: Actor, stored: Invoice, item: OldItem, reason: str) -> Invoice:
    """Removes the stored item and takes this one over in its place, unless only "Bezahlt" differs."""
    lock_points({stored.meter_point_id, item.point.id})
    if not Invoice.objects.standing().filter(pk=stored.pk).exists():
        raise UserError(f"Der Posten {stored} ist bereits entfernt oder storniert.")
    same_number = latest_versions().filter(network=item.point.network_id, number=item.number)
    if any(other != stored and not is_removed(other) for other in same_number.all()):
        raise UserError(f"Die Nummer {item.number} trägt bereits ein anderer Posten.")
    if _differing_heading(item, stored):
        remove_old_item(actor, stored, reason, corrected_as=item.number)
    changes = Changes(actor, f"Berichtigt: {reason}")
    TakeOver(changes).store([item], refuse_at_once, is_correction=True)
    changes.finish()
    corrected = same_number.get()
    if corrected != stored:
        _carry_payments(actor, stored, corrected)
    return corrected
