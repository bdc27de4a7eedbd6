"""Some locked meter points with all that the processes know of them, in a fixed number of queries."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import date, timedelta
from typing import Any

from django.utils import timezone

from backoffice.bulk import update_rows
from backoffice.errors import UserError
from backoffice.values.periods import DAY
from billing.accounts.gas import customer_values
from billing.accounts.loading import Point, find_points
from billing.calculation import levy_groups
from billing.calculation.assignments import assignments_of, first_row
from billing.calculation.supply_history import History, Named, SupplyRow, row_on
from billing.intake.changes import Changes
from billing.market import outbox
from billing.market.deadlines import Deadlines
from billing.market.edifact import utilmd, utilmd_out
from billing.market.edifact.envelope import Segment, new_reference
from billing.market.edifact.utilmd_out import Description
from billing.market.processes import cancellation, own_changes, timing
from billing.market.processes.facts import HandOver, Holding, Notice, Outcome, Site
from billing.market.switching.master_data import describe, with_value_of
from billing.metering.further_meters import meter_numbers
from billing.models import Interchange, KeptBalancing, MarketRules, ReadingRequest, Supplier, Transaction
from billing.supply.supplies import Supplies
from tariffs.models import Network

State = Transaction.State
# A transaction's `verdict` is its answer's code, or one of these. It is empty for as long as the matter is open.
BY_SILENCE, CANCELLED, BY_HAND, COMPLAINED = "silence", "cancel", "by hand", "aperak"
_WITH_METERING_POINT = ("44002", "44013")
ON_TRIAL = "Probebetrieb: Das geht erst nach Ihrer Freigabe hinaus."


def is_open(record: Transaction) -> bool:
    return not record.verdict and record.state not in (State.DONE, State.REPLACED, State.DISMISSED)


def sent_on(letter: Transaction) -> date | None:
    """None unless it may have reached its receiver."""
    file = letter.interchange
    is_unwritten = file is None or file.state in (Interchange.State.STORED, Interchange.State.FAILED)
    if file is None or is_unwritten or letter.state == State.REJECTED:
        return None
    return timezone.localdate(file.stored_at)


def summary_of(notice: Notice) -> str:
    return utilmd.summary(notice.use_case, notice.day, notice.reason, notice.verdict, notice.remark)


class Desk:
    """Use it in a transaction, and `save` at the end."""

    def __init__(self, point_ids: Collection[int], networks: Collection[Network], changes: Changes) -> None:
        self.today = timezone.localdate()
        self.changes = changes
        self.supplies = Supplies(point_ids, changes)
        self.points = {point.id: point for point in find_points(pk__in=point_ids)}
        self.suppliers = {supplier.code: supplier for supplier in Supplier.objects.filter(is_end_customer=False)}
        self.rules = {network.pk: MarketRules.of(network) for network in networks}
        self.deadlines = {pk: Deadlines(**rules.deadlines) for pk, rules in self.rules.items()}
        self.matters: dict[int | None, list[Transaction]] = defaultdict(list)  # By meter point, oldest first.
        known = Transaction.objects.filter(kind="UTILMD", meter_point__in=point_ids).select_related("interchange")
        for record in known.defer("segments").order_by("pk"):
            self.matters[record.meter_point_id].append(record)
        self._codes = {supplier.pk: code for code, supplier in self.suppliers.items()}
        self._meter_numbers = meter_numbers(self.points.values())
        self._customer_values = customer_values(point_ids)
        self._letters: list[Transaction] = []
        self._changed_letters: list[Transaction] = []
        self._reading_requests: list[ReadingRequest] = []
        self._kept_balancings: list[KeptBalancing] = []

    def site(self, point: Point, history: History | None = None, day: date | None = None) -> Site:
        history = self.supplies.history(point) if history is None else history
        holdings = [
            Holding(
                self._codes.get(each.supplier_id, ""),
                each.period,
                each.balancing,
                each.rows[-1].customer,
                bool(each.rows[0].is_new_customer),
            )
            for each in assignments_of(history)
        ]
        row = row_on(history, day or self.today) or (history[-1] if history else None)
        return Site(
            holdings,
            is_hourly=bool(row and row.profile == "rlm"),
            has_gateway=bool(row and row.meter_type == "smart"),
            closed_from=point.closed_from,
            successor=point.successor,
            default_supplier=self.rules[point.network_id].network.default_supplier,
            is_low_pressure=((row and row.pressure) or self.rules[point.network_id].pressure) == "low",
        )

    def describe(
        self, point: Point, row: SupplyRow, needed: Collection[str] = (), day: date | None = None
    ) -> Description:
        """With a `day`, it has the Kundenwert of that day."""
        if day:
            row = with_value_of(day, row, self.supplies.history(point), self._customer_values[point.id])
        return describe(point, row, self._meter_numbers[point.id], self.rules[point.network_id], needed)

    def terms_of(self, point: Point, hand_over: HandOver) -> Named:
        if hand_over.supplier not in self.suppliers:
            raise UserError(f"Der Lieferant {hand_over.supplier} ist unbekannt. Bitte ihn unter „Lieferanten“ anlegen.")
        supplier_id = self.suppliers[hand_over.supplier].pk
        named = {"supplier_id": supplier_id, **hand_over.terms}
        base = levy_groups.base_row(self.supplies.history(point), hand_over.period.start)
        default_supplier_id = self.supplies.default_supplier_id(point)
        if base and hand_over.is_default_supply:
            named["levy_group"] = levy_groups.of_default_supply(base)
        elif base and hand_over.claimed_group:
            named["levy_group"] = levy_groups.as_claimed(
                base, hand_over.claimed_group, supplier_id, default_supplier_id
            )
        return levy_groups.after_change(base, named, default_supplier_id)

    def first_row(self, point: Point, hand_over: HandOver) -> SupplyRow:
        return first_row(self.supplies.history(point), hand_over.period.start, self.terms_of(point, hand_over))

    def letter(
        self,
        network_id: int,
        notice: Notice,
        point: Point | None,
        reference: Segment | None = None,
        data: Sequence[Segment] = (),
        category: str = "",
        **about: object,
    ) -> Transaction:
        """Not yet queued."""
        network = self.rules[network_id].network
        key = new_reference()
        places = [point.market_location] if point and notice.reason != cancellation.REASON else []
        places += [point.metering_point] if point and notice.use_case in _WITH_METERING_POINT else []
        category = category or utilmd_out.CATEGORIES[notice.use_case]
        head = utilmd_out.head(category, key, network.market_code, notice.receiver, timezone.now())
        segments = [*head, *utilmd_out.transaction(notice, key, places, reference, data)]
        about |= {"key": key, "day": notice.day, "cause": notice.reason, "verdict": notice.verdict}
        about["meter_point_id"] = point and point.id
        letter = outbox.letter(
            network, notice.receiver, "UTILMD", notice.use_case, segments, summary_of(notice), **about
        )
        self.matters[letter.meter_point_id].append(letter)
        return letter

    def send(self, notice: Notice, point: Point, *content: Any, **about: Any) -> Transaction:
        """Of our own accord. On trial it waits for a person."""
        if notice.use_case == own_changes.OF_BALANCING:
            self._withdraw_unsent(notice, point)
        letter = self.letter(point.network_id, notice, point, *content, **about)
        if self.rules[point.network_id].is_on_trial and letter.state == State.QUEUED:
            letter.state = State.PROPOSED
            letter.reason = ON_TRIAL
            letter.deadline = self.today
        self._letters.append(letter)
        return letter

    def _withdraw_unsent(self, notice: Notice, point: Point) -> None:
        """The notice states all that they do. In one file with them, it would be unclear which holds."""
        for letter in self.matters[point.id]:
            is_alike = (letter.use_case, letter.partner, letter.day) == (notice.use_case, notice.receiver, notice.day)
            if is_alike and letter.state in (State.QUEUED, State.PROPOSED):
                self.withdraw(letter, point)

    def note(self, letter: Transaction, **values: object) -> None:
        vars(letter).update(values)
        if letter.pk:
            self._changed_letters.append(letter)

    def withdraw(self, letter: Transaction, point: Point) -> None:
        """One of ours that no longer holds. If it has left and has no answer, it is cancelled."""
        if letter.state == State.REJECTED or letter.interchange_id is None:
            self.note(letter, state=State.REPLACED, verdict=CANCELLED, reason="Überholt.")
        elif not letter.verdict and sent_on(letter):
            self.note(letter, verdict=CANCELLED)
            notice = Notice(cancellation.REQUEST, letter.partner, cancellation.REASON)
            category = utilmd_out.CATEGORIES[letter.use_case]
            self.send(notice, point, ("RFF", ["ACW", letter.key]), (), category, answers=letter)

    def carry_out(self, point: Point, outcome: Outcome, day: date | None = None) -> None:
        """Changes the supply. If it raises, it has changed nothing."""
        before = self.supplies.history(point)
        with self.supplies.all_or_nothing(point):
            if hand_over := outcome.hand_over:
                self.supplies.hand_over(point, hand_over.period, hand_over.balancing, self.terms_of(point, hand_over))
            if outcome.cuts:
                self.supplies.cut_off(point, outcome.cuts)
            if outcome.new_terms and day:
                self._change_own_terms(point, day, outcome.new_terms)
        if outcome.closes_from:
            self.supplies.close(point, outcome.closes_from, before)
            self.points[point.id] = point._replace(closed_from=outcome.closes_from)
        has_sent_lists = self.rules[point.network_id].network.market_communication
        if has_sent_lists and (outcome.hand_over or outcome.cuts):
            self._keep_listed_months(point, before)
        days = [cut.day for cut in outcome.cuts]
        days += outcome.hand_over.period if outcome.hand_over else ()
        self._ask_for_readings(point, days)

    def _change_own_terms(self, point: Point, day: date, terms: Named) -> None:
        """What one supplier says does not pass on to the next."""
        later = [each.rows[0] for each in assignments_of(self.supplies.history(point)) if each.period.start > day]
        self.supplies.change_terms(point, day, terms)
        for row in later[:1]:
            self.supplies.change_terms(point, row.first_day, {name: getattr(row, name) for name in terms})

    def _keep_listed_months(self, point: Point, before: History) -> None:
        """Those of the supplies that have lapsed whole."""
        old_site = self.site(point, before)
        standing = {(each.supplier, each.period.start, each.balancing.start) for each in self.site(point).holdings}
        for holding in old_site.holdings:
            if not holding.supplier or (holding.supplier, holding.period.start, holding.balancing.start) in standing:
                continue
            site = self.site(point, before, holding.period.start)
            kept = timing.kept_balancing(holding, self.today, site, self.deadlines[point.network_id])
            if kept.days:
                supplier = self.suppliers[holding.supplier]
                record = KeptBalancing(
                    meter_point_id=point.id, supplier=supplier, first_day=kept.start, last_day=kept.last_day
                )
                self._kept_balancings.append(record)
                self.changes.note(point, str(record), None, {"Lieferant": str(supplier)})
                self.changes.remarks.append(
                    f"Marktlokation {point.market_location}: {supplier} bleibt {kept} bilanziert, weil die "
                    "Bestandslisten versandt sind, und erhält diese Menge als Mehrmenge gutgeschrieben."
                )

    def _ask_for_readings(self, point: Point, days: list[date]) -> None:
        waiting_time = timedelta(self.deadlines[point.network_id].reading)
        for day in days:
            last = row_on(self.supplies.history(point), day - DAY)
            if last and last.profile == "slp" and last.last_day:
                due = max(day, self.today) + waiting_time
                self._reading_requests.append(ReadingRequest(meter_point_id=point.id, day=day, due=due))

    def save(self) -> None:
        self.supplies.save()
        self.changes.before.clear()  # The suppliers have their notices.
        rows = [
            (each.state, each.verdict, each.day, each.reason, each.wait_kind, each.pk) for each in self._changed_letters
        ]
        KeptBalancing.objects.bulk_create(self._kept_balancings)
        update_rows(
            Transaction,
            ("state", "verdict", "day", "reason", "wait_kind"),
            [(str(state), *rest) for state, *rest in rows],
        )
        outbox.queue(self._letters)
        ReadingRequest.objects.bulk_create(self._reading_requests, ignore_conflicts=True)
