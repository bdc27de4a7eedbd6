"""Instalments and open invoices of the old system become invoices here, under their old numbers."""

import json
import re
from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from typing import Any, NamedTuple

from backoffice.bulk import insert_rows, update_rows
from backoffice.errors import UserError
from billing.calculation.account import Account, Terms
from billing.calculation.bills import INSTALMENT
from billing.models import Invoice, OpenItem, Payment
from billing.operations.accounts import Point, load_accounts, lock_points
from billing.operations.changes import Changes, Refuse
from billing.operations.drafts import Drafter, discard, place_details, store_lines
from billing.operations.numbering import due_date, require_open
from tariffs.models import Network
from tariffs.pricing.lines import ONE, single_line
from tariffs.pricing.money import euros, german_euros
from tariffs.pricing.periods import Period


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

    @property
    def period(self) -> Period:
        return Period.inclusive(self.first_day, self.last_day)


class TakeOver:
    def __init__(self, changes: Changes) -> None:
        self.changes = changes
        self._drafters: dict[int, Drafter] = {}
        self._own_numbers = re.compile(
            f"({'|'.join(Network.objects.values_list('invoice_prefix', flat=True))})-\\d{{4}}-\\d{{6}}"
        )

    def store(self, items: Sequence[OldItem], refuse: Refuse) -> None:
        ids = {item.point.id for item in items}
        lock_points(ids)
        discard(
            list(Invoice.objects.drafts().filter(meter_point__in=ids, kind=INSTALMENT).values_list("pk", flat=True))
        )
        accounts = {point.id: account for point, account in load_accounts(ids)}
        known = {
            (each.network_id, each.number): each
            for each in Invoice.objects.filter(is_taken_over=True, number__in=[item.number for item in items])
        }
        instalments = defaultdict(
            list, {pk: [each.period for each in account.instalments] for pk, account in accounts.items()}
        )
        accepted = []
        for item in items:
            try:
                if stored := known.get((item.point.network_id, item.number)):
                    if (stored.meter_point_id, stored.period, stored.net, stored.vat) != (
                        item.point.id,
                        item.period,
                        item.net,
                        item.vat,
                    ):
                        raise UserError("Diese Nummer ist bereits mit anderen Werten übernommen.")
                    self.changes.unchanged += 1
                    continue
                row = self._row(item, accounts[item.point.id])
                if item.kind == INSTALMENT:
                    if any(map(item.period.overlaps, instalments[item.point.id])):
                        raise UserError(f"Für {item.period} gibt es bereits einen Abschlag.")
                    instalments[item.point.id].append(item.period)
            except UserError as error:
                refuse(item.place, "Rechnungsnummer", error)
                continue
            accepted.append((item, row))
            shown = {
                "Zeitraum": str(item.period),
                "Brutto": german_euros(item.net + item.vat),
                "Bezahlt": german_euros(item.paid),
            }
            self.changes.note(item.point, f"Übernommener Posten {item.number}", None, shown)
        if accepted:
            _insert(accepted)

    def _row(self, item: OldItem, account: Account) -> dict[str, Any]:
        point = item.point
        if point.network_id not in self._drafters:
            self._drafters[point.network_id] = Drafter(Network.objects.get(pk=point.network_id))
        drafter = self._drafters[point.network_id]
        terms: Terms | None = next((each for each in account.terms if each.period.holds(item.last_day)), None)
        supplier_id = item.supplier_id or (terms and terms.supplier_id)
        if item.period.days < 1:
            raise UserError("„Bis“ liegt vor „Von“.")
        if not supplier_id:
            raise UserError("Für diesen Zeitraum ist keine Belieferung bekannt. Bitte den Lieferanten angeben.")
        if self._own_numbers.fullmatch(item.number):
            raise UserError(
                "Die Nummer hat die Form der hier vergebenen. Bitte dem Netz ein anderes Rechnungspräfix geben."
            )
        if item.kind == INSTALMENT and not item.period.without(account.settled_periods()):
            raise UserError("Der Zeitraum des Abschlags ist bereits abgerechnet; er würde nie abgezogen.")
        require_open(drafter.network, item.issue_date)
        details = place_details(point) | {
            "customer": terms.customer if terms else "",
            "meter": str(terms.connection.meter) if terms else "",
        }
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
            "details": json.dumps(details),
            "vat_percent": drafter.tariff.vat.on(item.last_day),
            "net": item.net,
            "vat": item.vat,
            "fingerprint": item.number,
            **dict.fromkeys(("gross", "payable"), item.net + item.vat),
        }


def _insert(accepted: list[tuple[OldItem, dict[str, Any]]]) -> None:
    insert_rows(Invoice, list(accepted[0][1]), [tuple(row.values()) for _, row in accepted])
    drafts = Invoice.objects.drafts().filter(
        is_taken_over=True, meter_point__in={item.point.id for item, _ in accepted}
    )
    ids = dict(drafts.values_list("fingerprint", "pk"))
    lines, numbers, payments, open_items = [], [], [], []
    for item, row in accepted:
        pk, due = ids[item.number], item.due_date or due_date(item.issue_date)
        part, label = (
            ("instalment", "Abschlag laut Vorsystem")
            if item.kind == INSTALMENT
            else ("opening", "Rechnung laut Vorsystem")
        )
        lines.append((pk, [single_line("service", part, label, item.period, ONE, euros(item.net))]))
        numbers.append((item.number, item.issue_date, due, pk))
        if item.paid:
            payments.append((item.point.network_id, pk, "opening", item.issue_date, item.paid))
        if left := row["payable"] - item.paid:
            open_items.append((pk, item.point.network_id, row["supplier_id"], due, left))
    store_lines(lines)
    update_rows(Invoice, ("number", "issue_date", "due_date"), numbers)
    insert_rows(Payment, ("network_id", "invoice_id", "kind", "day", "amount"), payments)
    insert_rows(OpenItem, ("invoice_id", "network_id", "supplier_id", "due_date", "amount"), open_items)
