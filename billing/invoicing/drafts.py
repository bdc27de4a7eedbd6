"""Turns calculated bills into draft invoices."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple

from django.db import transaction
from django.utils import timezone
from more_itertools import chunked

from backoffice import audit
from backoffice.access.actors import Actor
from backoffice.bulk import insert_rows, update_rows
from backoffice.errors import UserError
from backoffice.storage import sha256
from backoffice.values.money import german_euros, percent_of, plain
from backoffice.values.periods import Period
from billing.accounts.loading import Point, load_accounts, lock_points, tariff_of
from billing.calculation.account import Account, Terms
from billing.calculation.bills import REGULAR, Bill, Problem
from billing.calculation.forecasts import new_forecast
from billing.calculation.holds import hold_reason
from billing.calculation.instalments import instalment_horizon
from billing.calculation.planning import plan_bills
from billing.models import Deduction, Invoice, InvoiceLine, Party, Supplier
from tariffs.models import Network
from tariffs.pricing.lines import ZERO, Line

FOLLOWS_HELD = "Ein früherer Monat des Jahres war zur Prüfung zurückgehalten"
FORECAST_HELD = "Die Prognose stammt aus einer Jahresrechnung, die zur Prüfung zurückgehalten war"
_NEEDED_ON_INVOICES = ("street", "postcode", "town", "vat_id", "iban")  # § 14 Abs. 4 UStG, and where to pay.
_RECIPIENT = (
    "code",
    "is_end_customer",
    "name",
    "street",
    "postcode",
    "town",
    "vat_id",
    "email",
    "channel",
    "buyer_reference",
)
_COLUMNS = (
    *("network_id", "meter_point_id", "supplier_id", "kind", "first_day", "last_day", "profile", "municipality", "kwh"),
    *("seller_id", "buyer_id", "details", "vat_percent", "net", "vat", "gross", "discount", "prepaid", "payable"),
)


def missing_letterhead(network: Network) -> str:
    fields = (field for field in Network._meta.concrete_fields if field.name in _NEEDED_ON_INVOICES)
    missing = [str(field.verbose_name) for field in fields if not getattr(network, field.name)]
    return (
        f"Für Rechnungen fehlen beim Netz {network} diese Angaben: {', '.join(missing)}. Bitte unter „Netze“ ergänzen."
        if missing
        else ""
    )


def party_digest(content: dict[str, Any]) -> str:
    return sha256(json.dumps(content, sort_keys=True).encode())


def _party_ids(contents: list[dict[str, Any]]) -> list[int]:
    digests = list(map(party_digest, contents))
    stored = Party.objects.filter(digest__in=digests).values_list("digest", "pk")
    ids = dict(stored)
    if new := {digest: content for digest, content in zip(digests, contents, strict=True) if digest not in ids}:
        Party.objects.bulk_create(
            [Party(digest=digest, content=new[digest]) for digest in sorted(new)], ignore_conflicts=True
        )
        ids = dict(stored.all())
    return [ids[digest] for digest in digests]


def _recipient(supplier: Supplier) -> dict[str, Any]:
    content = {name: getattr(supplier, name) for name in _RECIPIENT}
    if supplier.country:
        content["country"] = supplier.country
    return content


def place_details(point: Point) -> dict[str, Any]:
    return {name: getattr(point, name) for name in ("market_location", "metering_point", "street", "postcode", "town")}


def printed_details(point: Point, terms: Terms) -> dict[str, Any]:
    """What an invoice says of its meter point."""
    return place_details(point) | {"customer": terms.customer, "meter": str(terms.connection.meter)} | _exemption(terms)


def _exemption(terms: Terms) -> dict[str, str]:
    return {"levy_exemption": terms.exemption} if terms.exemption else {}


class Draft(NamedTuple):
    point: Point
    bill: Bill
    row: tuple[Any, ...]
    fingerprint: str

    @property
    def payable(self) -> int:
        return int(self.row[-1])


class Drafter:
    """Drafts for one network, with its prices and addresses as they are now."""

    def __init__(self, network: Network) -> None:
        if missing := missing_letterhead(network):
            raise UserError(missing)
        self.network = network
        self.tariff = tariff_of(network)
        self.last_instalment = instalment_horizon(timezone.localdate())

    @cached_property
    def suppliers(self) -> dict[int, Supplier]:
        return Supplier.objects.in_bulk()

    @cached_property
    def party_ids(self) -> dict[int | None, int]:
        """By supplier; None is the network itself."""
        contents = [self.network.letterhead(), *map(_recipient, self.suppliers.values())]
        return dict(zip([None, *self.suppliers], _party_ids(contents), strict=True))

    def plan(self, point: Point, account: Account, until: date) -> tuple[list[Draft], list[Problem]]:
        plan = plan_bills(account, self.tariff, until, self.last_instalment)
        return [self._draft(point, bill) for bill in plan.bills], plan.problems

    def _draft(self, point: Point, bill: Bill) -> Draft:
        terms, period = bill.terms, bill.period
        details = place_details(point) | {
            "customer": terms.customer,
            "meter": str(terms.connection.meter),
            **bill.facts,
        }
        details["choices"] = self.tariff.choices
        if tax := self.suppliers[terms.supplier_id].tax_treatment:
            bill = replace(bill, vat_percent=ZERO)
            details["tax"] = tax
        details |= _exemption(terms)
        if bill.deducted:
            details["instalments"] = [
                {
                    "number": each.number,
                    "date": str(each.issue_date),
                    "gross": each.gross,
                    "vat": each.vat,
                    "vat_percent": plain(each.vat_percent),
                }
                for each in bill.deducted
            ]
        net, discount, prepaid = bill.net, bill.discount, bill.prepaid
        vat = percent_of(net, bill.vat_percent)
        row = (
            *(
                self.network.pk,
                point.id,
                terms.supplier_id,
                bill.kind,
                period.start,
                period.last_day,
                terms.connection.profile,
            ),
            *(
                point.municipality,
                bill.kwh,
                self.party_ids[None],
                self.party_ids[terms.supplier_id],
                json.dumps(details),
            ),
            *(bill.vat_percent, net, vat, net + vat, discount, prepaid, net + vat - discount - prepaid),
        )
        text = "\n".join(["|".join(map(str, part)) for part in (row, *bill.lines)])
        return Draft(point, bill, row, sha256(text.encode()))

    def draft(self, ids: Collection[int], until: date, run_id: int | None) -> tuple[int, list[tuple[Point, Problem]]]:
        """Keeps drafts that are still right, replaces the others, and returns how many are new.

        Call it in a transaction.
        """
        lock_points(ids)
        stored = _stored_drafts(ids)
        fresh = []
        kept = []
        stale = []
        problems = []
        for point, account in load_accounts(ids):
            drafts, own_problems = self.plan(point, account, until)
            problems += [(point, problem) for problem in own_problems]
            unmatched = stored[point.id]
            bills = [draft.bill for draft in drafts]
            for draft, held in zip(drafts, self._hold_reasons(bills, account), strict=True):
                if old := unmatched.pop(draft.fingerprint, None):
                    kept.append((run_id or old.run_id, held, old.id))
                else:
                    fresh.append((draft, held))
            stale += [old.id for old in unmatched.values() if old.is_replaced_by(bills, until)]
        discard(stale)
        update_rows(Invoice, ("run_id", "hold_reason"), kept)
        _store(fresh, run_id)
        return len(fresh), problems

    def _hold_reasons(self, bills: list[Bill], account: Account) -> Iterator[str]:
        previous = ""
        is_forecast_in_doubt = False
        for bill in bills:
            if bill.kind != REGULAR:
                yield FORECAST_HELD if is_forecast_in_doubt and "forecast" in bill.facts else ""
                continue
            own = hold_reason(bill, account.billed, bills, self.network.hold_above_percent, self.tariff.weighting)
            previous = own or (FOLLOWS_HELD if previous and bill.follows_draft else "")
            if own and self.tariff.forecast_follows_consumption and new_forecast(account, [bill]):
                is_forecast_in_doubt = True
            yield previous


class _StoredDraft(NamedTuple):
    id: int
    run_id: int | None
    period: Period

    def is_replaced_by(self, bills: list[Bill], until: date) -> bool:
        return self.period.last_day <= until or any(self.period.overlaps(bill.period) for bill in bills)


def _stored_drafts(point_ids: Collection[int]) -> dict[int, dict[str, _StoredDraft]]:
    """By meter point and fingerprint."""
    stored: dict[int, dict[str, _StoredDraft]] = defaultdict(dict)
    drafts = Invoice.objects.drafts().filter(meter_point__in=point_ids)
    for point_id, fingerprint, pk, run_id, first_day, last_day in drafts.values_list(
        "meter_point", "fingerprint", "pk", "run", "first_day", "last_day"
    ):
        stored[point_id][fingerprint] = _StoredDraft(pk, run_id, Period.inclusive(first_day, last_day))
    return stored


def _store(fresh: list[tuple[Draft, str]], run_id: int | None) -> None:
    rows = [(*draft.row, draft.fingerprint, held, run_id) for draft, held in fresh]
    insert_rows(Invoice, (*_COLUMNS, "fingerprint", "hold_reason", "run_id"), rows)
    ids = dict(
        Invoice.objects.drafts()
        .filter(meter_point__in={draft.point.id for draft, _ in fresh})
        .values_list("fingerprint", "pk")
    )
    store_lines((ids[draft.fingerprint], draft.bill.lines) for draft, _ in fresh)
    deductions = [(ids[draft.fingerprint], each.id) for draft, _ in fresh for each in draft.bill.deducted]
    insert_rows(Deduction, ("invoice_id", "instalment_id"), deductions)


def is_outdated(draft: Invoice) -> bool:
    """Whether today's data would draft something else, so that issuing it will be refused."""
    [(point, account)] = load_accounts([draft.meter_point_id])
    planned, _ = Drafter(draft.network).plan(point, account, draft.last_day)
    return all(each.fingerprint != draft.fingerprint for each in planned)


def store_lines(invoices: Iterable[tuple[int, Iterable[Line]]]) -> None:
    insert_rows(InvoiceLine, ("invoice_id", *Line._fields), [(pk, *line) for pk, lines in invoices for line in lines])


def discard(ids: Collection[int]) -> None:
    for batch in chunked(ids, 500):
        Invoice.objects.drafts().filter(pk__in=batch).delete()


@transaction.atomic
def discard_drafts(actor: Actor, ids: Collection[int]) -> int:
    """What a person discards stands in the meter point's history. Returns how many there were."""
    count = 0
    for batch in chunked(ids, 500):
        chosen = Invoice.objects.drafts().filter(pk__in=batch)
        lock_points(set(chosen.values_list("meter_point", flat=True)))
        drafts = list(chosen.select_related("meter_point"))
        entries = [
            (draft.meter_point.audit_subject, f"{draft} verworfen ({draft.period}, {german_euros(draft.gross)})", ())
            for draft in drafts
        ]
        audit.record_many(actor, entries)
        discard([draft.pk for draft in drafts])
        count += len(drafts)
    return count
