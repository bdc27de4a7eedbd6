"""Turns calculated bills into draft invoices."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from decimal import Decimal
from functools import cached_property, lru_cache
from typing import NamedTuple

from django.db import transaction
from django.utils import timezone
from more_itertools import chunked

from backoffice import audit, jobs
from backoffice.access.actors import Actor
from backoffice.bulk import insert_rows, update_rows
from backoffice.errors import UserError
from backoffice.storage import sha256
from backoffice.values.money import german_euros
from backoffice.values.periods import Period
from billing.accounts.horizons import store_horizons
from billing.accounts.loading import Point, load_accounts, tariff_of
from billing.accounts.of_network import account_of_network
from billing.calculation.account import Account
from billing.calculation.attention import horizon_after
from billing.calculation.bills import FREE, LATE_PARTS, Bill, Plan, Problem
from billing.calculation.holds import Hold, HoldKind
from billing.calculation.instalments import instalment_horizon
from billing.calculation.invoice_facts import DeductedInstalment, InvoiceFacts, Place
from billing.calculation.kinds import Family, kind_named, kinds_of
from billing.calculation.planning import plan_bills
from billing.invoicing import parties
from billing.invoicing.appointments import make_appointments
from billing.invoicing.holding import NOT_HELD, Holding
from billing.invoicing.parties import missing_letterhead
from billing.locking import lock_points
from billing.models import Deduction, FreeOrder, Invoice, InvoiceLine, Supplier
from tariffs.models import Network
from tariffs.pricing.lines import ZERO, Line

_LINE_TEXT = "|".join(["%s"] * len(Line._fields))
_meter_text = lru_cache(maxsize=4096)(str)


def billing_chunk_size() -> int:
    """Billing a meter point takes less time than most work on one, so the chunk's queries weigh more."""
    return 2 * jobs.chunk_size()


def place_of(point: Point) -> Place:
    return Place(point.market_location, point.metering_point, point.street, point.postcode, point.town)


class DraftRow(NamedTuple):
    """An invoice's columns. The fingerprint covers them in this order."""

    network_id: int
    meter_point_id: int | None
    supplier_id: int
    kind: str
    first_day: date
    last_day: date
    profile: str
    municipality: str
    kwh: Decimal
    seller_id: int
    buyer_id: int
    details: str
    vat_percent: Decimal
    net: int
    vat: int
    gross: int
    discount: int
    prepaid: int
    payable: int


class Draft(NamedTuple):
    point: Point
    bill: Bill
    row: DraftRow

    @property
    def fingerprint(self) -> str:
        parts = ["|".join(map(str, self.row)), *(_LINE_TEXT % line for line in self.bill.lines)]
        return sha256("\n".join(parts).encode())

    @property
    def payable(self) -> int:
        return self.row.payable


class Planned(NamedTuple):
    point: Point
    account: Account
    drafts: dict[int, Draft]  # By the id that each is stored under, in order of date.


def _facts(point: Point, bill: Bill, choices: str, tax: str) -> InvoiceFacts:
    instalments = [
        DeductedInstalment(each.number, each.issue_date, each.gross, each.vat, each.vat_percent)
        for each in bill.deducted
    ]
    return InvoiceFacts(
        place=place_of(point),
        customer=bill.terms.customer,
        meter=_meter_text(bill.terms.connection.meter or ""),
        basis=bill.basis,
        choices=choices,
        tax=tax,
        levy_exemption=bill.terms.exemption,
        instalments=tuple(instalments),
    )


class Drafter:
    """Drafts for one network, with its prices and addresses as they are now."""

    def __init__(self, network: Network, family: Family = Family.NETWORK) -> None:
        if missing := missing_letterhead(network):
            raise UserError(missing)
        self.network = network
        self.family = family
        self.tariff = tariff_of(network, settles=family in (Family.SETTLEMENT, Family.AREA))
        self.last_instalment = instalment_horizon(timezone.localdate())
        self.planned: dict[int, Planned] = {}  # By meter point. It holds while the transaction that drafted it lasts.
        self._is_issuing = False

    @contextmanager
    def issuing_at_once(self) -> Iterator[None]:
        """Only a draft that waits needs its fingerprint. So those that are left at the end get theirs then."""
        self._is_issuing = True
        yield
        self._is_issuing = False
        drafts = {pk: draft for each in self.planned.values() for pk, draft in each.drafts.items()}
        left = Invoice.objects.drafts().filter(meter_point__in=self.planned).values_list("pk", flat=True)
        update_rows(Invoice, ("fingerprint",), [(drafts[pk].fingerprint, pk) for pk in left if pk in drafts])

    @cached_property
    def suppliers(self) -> dict[int, Supplier]:
        return Supplier.objects.in_bulk()

    @cached_property
    def party_ids(self) -> dict[int | None, int]:
        """By supplier; None is the network itself."""
        contents = [self.network.letterhead(), *map(parties.recipient, self.suppliers.values())]
        return dict(zip([None, *self.suppliers], parties.party_ids(contents), strict=True))

    def plan(self, point: Point, account: Account, until: date) -> tuple[list[Draft], list[Problem]]:
        plan = plan_bills(account, self.tariff, until, self.last_instalment, self.family)
        return [self._draft(point, bill) for bill in plan.bills], plan.problems

    def _by_mail(self, supplier_id: int) -> int:
        """Where a kind has no INVOIC, its e-invoice is the original."""
        [party_id] = parties.party_ids([parties.recipient(self.suppliers[supplier_id]) | {"channel": "email"}])
        return party_id

    def _draft(self, point: Point, bill: Bill) -> Draft:
        terms = bill.terms
        kind = kind_named(bill.kind)
        tax = self.suppliers[terms.supplier_id].tax_treatment if bill.tax is None else bill.tax
        if tax:
            bill = replace(bill, vat_percent=ZERO)
        facts = _facts(point, bill, self.tariff.choices, tax)
        has_invoic = kind.invoic_use_case or (point.id and any(line.part in LATE_PARTS for line in bill.lines))
        net = bill.net
        vat = bill.vat
        discount = bill.discount
        prepaid = bill.prepaid
        row = DraftRow(
            network_id=self.network.pk,
            meter_point_id=point.id or None,
            supplier_id=terms.supplier_id,
            kind=kind.key,
            first_day=bill.period.start,
            last_day=bill.period.last_day,
            profile=terms.connection.profile,
            municipality=point.municipality,
            kwh=bill.kwh,
            seller_id=self.party_ids[None],
            buyer_id=self.party_ids[terms.supplier_id] if has_invoic else self._by_mail(terms.supplier_id),
            details=json.dumps(facts.as_json()),
            vat_percent=bill.vat_percent,
            net=net,
            vat=vat,
            gross=net + vat,
            discount=discount,
            prepaid=prepaid,
            payable=net + vat - discount - prepaid,
        )
        return Draft(point, bill, row)

    def draft(
        self, ids: Collection[int], until: date | Mapping[int, date], run_id: int | None, grace_days: int | None = None
    ) -> tuple[int, list[tuple[Point, Problem]]]:
        """Keeps drafts that are still right, replaces the others, and returns how many are new.

        Call it in a transaction. The routine gives its `grace_days`, and gets each meter point's next appointment.
        """
        ids = set(ids)
        lock_points(ids)
        stored = _stored_drafts(ids, self.family)
        fresh = []
        kept = []
        stale = []
        problems = []
        horizons = {}
        kept_ids: dict[int, list[int | None]] = defaultdict(list)
        is_network = self.family == Family.NETWORK
        accounts = load_accounts(ids, is_open_only=is_network)
        last_days = dict.fromkeys(ids, until) if isinstance(until, date) else until
        plans = {point.id: self.plan(point, account, last_days[point.id]) for point, account in accounts}
        all_bills = {point_id: [draft.bill for draft in drafts] for point_id, (drafts, _) in plans.items()}
        holding = Holding(all_bills, self.network, self.tariff, self.suppliers)
        for point, account in accounts:
            drafts, own_problems = plans[point.id]
            problems += [(point, problem) for problem in own_problems]
            unmatched = stored[point.id]
            bills = all_bills[point.id]
            for draft, hold in zip(drafts, holding.holds(point.id, account), strict=True):
                old = unmatched.pop(draft.fingerprint, None) if unmatched else None
                kept_ids[point.id].append(old.id if old else None)
                if old:
                    stays_held = hold == NOT_HELD and grace_days is None and old.hold.kind == HoldKind.ROUTINE
                    kept.append((run_id or old.run_id, *(old.hold if stays_held else hold), old.id))
                else:
                    fresh.append((draft, hold))
            if is_network and (horizon := horizon_after(account, Plan(bills, own_problems), last_days[point.id])):
                horizons[point.id] = horizon
            stale += [old.id for old in unmatched.values() if old.is_replaced_by(bills, last_days[point.id])]
        discard(stale)
        update_rows(Invoice, ("run_id", "hold_kind", "hold_reason"), kept)
        new_ids = iter(self._store(fresh, run_id))
        for point, account in accounts:
            stored_ids = [pk or next(new_ids) for pk in kept_ids[point.id]]
            self.planned[point.id] = Planned(point, account, dict(zip(stored_ids, plans[point.id][0], strict=True)))
        store_horizons(horizons)
        if grace_days is not None and isinstance(until, date):
            troubled = {point.id for point, _ in problems}
            make_appointments(accounts, troubled, self.family, self.tariff, until, grace_days)
        return len(fresh), problems

    def draft_without_point(self, month: Period | None = None) -> tuple[int, list[Problem]]:
        """As `draft`, for the network's own account. The market area manager is billed one month at a time."""
        lock_points([None])
        drafts, problems = self.plan(*account_of_network(self.network, [month.start] if month else ()), date.max)
        own = Invoice.objects.drafts_of(self.network, self.family).filter(meter_point=None)
        stored = dict((own.filter(first_day=month.start) if month else own).values_list("fingerprint", "pk"))
        fresh = [(draft, NOT_HELD) for draft in drafts if not stored.pop(draft.fingerprint, None)]
        discard(list(stored.values()))
        self._store(fresh, None)
        return len(fresh), problems

    def _store(self, fresh: list[tuple[Draft, Hold]], run_id: int | None) -> list[int]:
        """Returns their ids, which are the latest at their meter points, since those are locked."""
        if not fresh:
            return []
        rows = [(*draft.row, "" if self._is_issuing else draft.fingerprint, *hold, run_id) for draft, hold in fresh]
        insert_rows(Invoice, (*DraftRow._fields, "fingerprint", "hold_kind", "hold_reason", "run_id"), rows)
        at_points = Invoice.objects.drafts().at_points({draft.row.meter_point_id for draft, _ in fresh})
        ids = sorted(at_points.values_list("pk", flat=True))[-len(fresh) :]
        bills = {pk: draft.bill for pk, (draft, _) in zip(ids, fresh, strict=True)}
        store_lines((pk, bill.lines) for pk, bill in bills.items())
        deductions = [(pk, each.id) for pk, bill in bills.items() for each in bill.deducted]
        insert_rows(Deduction, ("invoice_id", "instalment_id"), deductions)
        return ids


class _StoredDraft(NamedTuple):
    id: int
    run_id: int | None
    period: Period
    hold: Hold

    def is_replaced_by(self, bills: list[Bill], until: date) -> bool:
        return self.period.last_day <= until or any(self.period.overlaps(bill.period) for bill in bills)


def _stored_drafts(point_ids: Collection[int], family: Family) -> dict[int, dict[str, _StoredDraft]]:
    """By meter point and fingerprint. One that has none yet matches no plan."""
    stored: dict[int, dict[str, _StoredDraft]] = defaultdict(dict)
    drafts = Invoice.objects.drafts().filter(meter_point__in=point_ids, kind__in=kinds_of(family))
    for point_id, fingerprint, pk, run_id, first_day, last_day, *hold in drafts.values_list(
        "meter_point", "fingerprint", "pk", "run", "first_day", "last_day", "hold_kind", "hold_reason"
    ):
        draft = _StoredDraft(pk, run_id, Period.inclusive(first_day, last_day), Hold(*hold))
        stored[point_id][fingerprint or str(pk)] = draft
    return stored


def is_outdated(draft: Invoice) -> bool:
    """Whether today's data would draft something else, so that issuing it will be refused."""
    family = kind_named(draft.kind).family
    if draft.meter_point_id:
        [(point, account)] = load_accounts([draft.meter_point_id])
    else:
        try:
            point, account = account_of_network(draft.network, [draft.last_day] if family == Family.AREA else ())
        except UserError:
            return True
    planned, _ = Drafter(draft.network, family).plan(point, account, draft.last_day)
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
        drafts = list(chosen.select_related("meter_point", "network"))
        entries = [
            (
                (draft.meter_point or draft.network).audit_subject,
                f"{draft} verworfen ({draft.period}, {german_euros(draft.gross)})",
                (),
            )
            for draft in drafts
        ]
        audit.record_many(actor, entries)
        discard([draft.pk for draft in drafts])
        # No run drafts a free invoice, so its lines go with it.
        FreeOrder.objects.filter(pk__in=[draft.details["order"] for draft in drafts if draft.kind == FREE]).delete()
        count += len(drafts)
    return count
