"""Turns calculated bills into draft invoices."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from functools import cached_property
from typing import NamedTuple

from django.utils import timezone

from backoffice import jobs
from backoffice.bulk import update_rows
from backoffice.errors import UserError
from backoffice.values.periods import Period
from billing.accounts.horizons import store_horizons
from billing.accounts.loading import Point, load_accounts, tariff_of
from billing.accounts.of_network import account_of_network
from billing.calculation.account import Account
from billing.calculation.attention import horizon_after
from billing.calculation.bills import LATE_PARTS, Bill, Plan, Problem
from billing.calculation.holds import HoldKind
from billing.calculation.instalments import instalment_horizon
from billing.calculation.kinds import Family, kind_named
from billing.calculation.planning import plan_bills
from billing.invoicing import parties
from billing.invoicing.appointments import make_appointments
from billing.invoicing.draft_rows import Draft, DraftRow, facts_of
from billing.invoicing.holding import NOT_HELD, Holding
from billing.invoicing.parties import missing_letterhead
from billing.invoicing.stored_drafts import discard, store_drafts, stored_drafts
from billing.locking import lock_points
from billing.models import Invoice, Supplier
from tariffs.models import Network
from tariffs.pricing.lines import ZERO


def billing_chunk_size() -> int:
    """Billing a meter point takes less time than most work on one, so the chunk's queries weigh more."""
    return 2 * jobs.chunk_size()


class Planned(NamedTuple):
    point: Point
    account: Account
    drafts: dict[int, Draft]  # By the id that each is stored under, in order of date.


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
        facts = facts_of(point, bill, self.tariff.choices, tax)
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
        is_network = self.family == Family.NETWORK
        accounts = load_accounts(ids, is_open_only=is_network)
        last_days = dict.fromkeys(ids, until) if isinstance(until, date) else until
        drafts: dict[int, list[Draft]] = {}
        problems = []
        horizons = {}
        for point, account in accounts:
            last_day = last_days[point.id]
            drafts[point.id], own_problems = self.plan(point, account, last_day)
            problems += [(point, problem) for problem in own_problems]
            plan = Plan([draft.bill for draft in drafts[point.id]], own_problems)
            if is_network and (horizon := horizon_after(account, plan, last_day)):
                horizons[point.id] = horizon
        count = self._replace_stored(accounts, drafts, last_days, run_id, is_routine=grace_days is not None)
        store_horizons(horizons)
        if grace_days is not None and isinstance(until, date):
            troubled = {point.id for point, _ in problems}
            make_appointments(accounts, troubled, self.family, self.tariff, until, grace_days)
        return count, problems

    def _replace_stored(
        self,
        accounts: list[tuple[Point, Account]],
        drafts: dict[int, list[Draft]],
        last_days: Mapping[int, date],
        run_id: int | None,
        is_routine: bool,
    ) -> int:
        """Returns how many are new. What the routine has held, only the routine releases."""
        stored = stored_drafts(drafts, self.family)
        bills = {point_id: [draft.bill for draft in own] for point_id, own in drafts.items()}
        holding = Holding(bills, self.network, self.tariff, self.suppliers)
        fresh = []
        kept = []
        stale = []
        kept_ids: dict[int, list[int | None]] = defaultdict(list)
        for point, account in accounts:
            unmatched = stored[point.id]
            for draft, hold in zip(drafts[point.id], holding.holds(point.id, account), strict=True):
                old = unmatched.pop(draft.fingerprint, None) if unmatched else None
                kept_ids[point.id].append(old.id if old else None)
                if old:
                    stays_held = hold == NOT_HELD and not is_routine and old.hold.kind == HoldKind.ROUTINE
                    kept.append((run_id or old.run_id, *(old.hold if stays_held else hold), old.id))
                else:
                    fresh.append((draft, hold))
            stale += [old.id for old in unmatched.values() if old.is_replaced_by(bills[point.id], last_days[point.id])]
        discard(stale)
        update_rows(Invoice, ("run_id", "hold_kind", "hold_reason"), kept)
        new_ids = iter(store_drafts(fresh, run_id, with_fingerprints=not self._is_issuing))
        for point, account in accounts:
            stored_ids = [pk or next(new_ids) for pk in kept_ids[point.id]]
            self.planned[point.id] = Planned(point, account, dict(zip(stored_ids, drafts[point.id], strict=True)))
        return len(fresh)

    def draft_without_point(self, month: Period | None = None) -> tuple[int, list[Problem]]:
        """As `draft`, for the network's own account. The market area manager is billed one month at a time."""
        lock_points([None])
        drafts, problems = self.plan(*account_of_network(self.network, [month.start] if month else ()), date.max)
        own = Invoice.objects.drafts_of(self.network, self.family).filter(meter_point=None)
        stored = dict((own.filter(first_day=month.start) if month else own).values_list("fingerprint", "pk"))
        fresh = [(draft, NOT_HELD) for draft in drafts if not stored.pop(draft.fingerprint, None)]
        discard(list(stored.values()))
        store_drafts(fresh, None)
        return len(fresh), problems


def remedy_for_outdated(family: Family) -> str:
    return {
        Family.FREE: "Bitte ihn unter „Freie Rechnungen“ öffnen und speichern.",
        Family.AREA: "Bitte ihn neu erstellen.",
    }.get(family, "Bitte einen neuen Lauf starten; er ersetzt ihn.")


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
