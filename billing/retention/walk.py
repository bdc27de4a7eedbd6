"""Goes through a network's old records in steps. Counting and erasing take the same ones."""

from collections.abc import Callable, Collection, Iterator
from datetime import date
from functools import partial
from typing import Any, NamedTuple

from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils import timezone
from more_itertools import chunked

from backoffice import jobs
from backoffice.values.periods import DAY
from billing import models
from billing.accounts.gas import first_settled_day
from billing.accounts.loading import tariff_of
from billing.models import BankEntry, Interchange, Invoice, Transaction
from billing.models.retention import JOURNAL, MESSAGES, VOUCHERS, Cuts, RetentionRules
from billing.receivables.open_months import closed_until
from billing.retention import holds
from billing.retention.due import Due, Tally
from billing.retention.invoices import note_invoices
from billing.retention.points import AtPoints
from tariffs.models import Network

POINTS, ROWS = 200, 500  # In one step.
_State = Transaction.State
_UNFINISHED = (_State.WAITING, _State.PENDING, _State.PROPOSED, _State.BLOCKED, _State.QUEUED)
_UNFINISHED_FILES = (Interchange.State.REJECTED, Interchange.State.FAILED)


class Step(NamedTuple):
    find: Callable[[], Due]
    point_ids: Collection[int | None] = ()  # To be locked first.
    share: float = 1


def allowed_cuts(network: Network) -> Cuts:
    """Invoices are the journal until their months are closed."""
    rules = RetentionRules.of(network)
    held_from = date(rules.held_from, 1, 1) if rules.held_from else date.max
    cuts = Cuts(*(min(day, held_from) for day in rules.cuts(timezone.localdate())))
    open_year = (closed_until(network) + DAY).replace(month=1, day=1)
    vouchers = min(cuts.vouchers, open_year)
    return cuts._replace(vouchers=vouchers, journal=min(cuts.journal, vouchers))


def cuts_for_all(cuts: Cuts) -> Cuts:
    """For what belongs to no network, the longest period and the earliest hold of any."""
    for rules in RetentionRules.objects.all():
        held_from = date(rules.held_from or date.max.year, 1, 1)
        cuts = Cuts(*(min(*days, held_from) for days in zip(cuts, rules.cuts(timezone.localdate()), strict=True)))
    return cuts


def _in_chunks(rows: QuerySet[Any], size: int) -> Iterator[list[int]]:
    """No cursor stays open in between."""
    last = 0
    while ids := list(rows.filter(pk__gt=last).order_by("pk").values_list("pk", flat=True)[:size]):
        yield ids
        last = ids[-1]


class Walk:
    """What several customers share comes last, when it is known whose records stay."""

    def __init__(self, network: Network, cuts: Cuts) -> None:
        self._network = network
        self._cuts = cuts
        self._tariff = tariff_of(network, settles=True)
        self._settles_from = first_settled_day(network)
        self._staying: dict[Any, set[int]] = {
            model: set() for model in (Invoice, Interchange, models.Message, models.Statement)
        }

    def steps(self) -> Iterator[Step]:
        network = self._network
        cuts = self._cuts
        yield Step(self._without_point, [None], 0)
        count = network.meter_points.count()
        for done, ids in enumerate(_in_chunks(network.meter_points.all(), POINTS)):
            yield Step(partial(self._at_points, ids), ids, done * POINTS / count)
        own = Q(network=network)
        old_bookings = models.KeptBooking.objects.filter(day__lt=cuts.journal)
        shared: tuple[tuple[Any, Q, Callable[[Any], Due]], ...] = (
            (Transaction, own & Q(meter_point=None, invoice=None, at__date__lt=cuts.messages), self._transactions),
            (models.Message, own & Q(stored_at__date__lt=cuts.messages), self._messages),
            (Interchange, own & Q(stored_at__date__lt=cuts.messages), self._interchanges),
            (Interchange, Q(network=None, stored_at__date__lt=cuts_for_all(cuts).messages), self._interchanges),
            (models.Reminder, own & Q(day__lt=cuts.vouchers), self._reminders),
            (models.Advice, own & Q(day__lt=cuts.vouchers), partial(self._lists, "lines__invoice", "entry")),
            (
                models.Payout,
                own & Q(day__lt=cuts.vouchers),
                partial(self._lists, "transfers__lines__invoice", "transfers__entry"),
            ),
            (models.Statement, own & Q(last_day__lt=cuts.vouchers), self._statements),
            (models.ClosedMonth, own & Q(Exists(old_bookings.filter(closed_month=OuterRef("pk")))), self._journals),
            (models.YearEnd, own & Q(cut_off__lt=cuts.journal), self._year_ends),
        )
        for model, is_old, find in shared:
            for ids in _in_chunks(model.objects.filter(is_old), 1 if model is models.ClosedMonth else ROWS):
                yield Step(partial(find, model.objects.filter(pk__in=ids)))

    def _without_point(self) -> Due:
        due = Due()
        old = self._network.invoices.filter(meter_point=None, issue_date__lt=self._cuts.vouchers)
        self._keep_invoices(note_invoices(due, old, self._cuts.vouchers, lambda *_: "", set()))
        return due

    def _at_points(self, ids: list[int]) -> Due:
        found = AtPoints(ids, self._cuts, self._tariff, self._settles_from)
        self._keep_invoices(found.staying_invoices)
        old = Transaction.objects.filter(meter_point__in=ids, invoice=None, at__date__lt=self._cuts.messages)
        return self._transactions(old, found.due, found.holds)

    def _keep_invoices(self, ids: set[int]) -> None:
        self._staying[Invoice] |= ids
        for batch in chunked(ids, ROWS):
            for files in Transaction.objects.filter(invoice__in=batch).values_list("interchange", "message"):
                self._keep_files(*files)
            allocations = models.PaymentAllocation.objects.filter(invoice__in=batch, entry__isnull=False)
            self._staying[models.Statement].update(allocations.values_list("entry__statement", flat=True))

    def _keep_files(self, interchange_id: int, message_id: int) -> None:
        self._staying[Interchange].add(interchange_id)
        self._staying[models.Message].add(message_id)

    def _transactions(self, old: Any, due: Due | None = None, by_point: dict[int, str] | None = None) -> Due:
        due = due or Due()
        columns = "pk", "at__date", "meter_point", "state", "day", "interchange", "message"
        for pk, came, point_id, state, day, *files in old.values_list(*columns):
            is_unfinished = state in _UNFINISHED or (day or came) >= self._cuts.messages
            hold = (by_point or {}).get(point_id) or holds.UNFINISHED * is_unfinished
            due.note(MESSAGES, came, hold, Transaction, pk)
            if hold:
                self._keep_files(*files)
        return due

    def _with_later_transactions(self, old: Any, column: str) -> set[int]:
        """An invoice's messages stay with it."""
        is_later = Q(at__date__gte=self._cuts.messages, invoice=None) | Q(invoice__issue_date__gte=self._cuts.vouchers)
        is_later |= Q(invoice__isnull=False, invoice__issue_date=None) | ~Q(network=self._network)
        later = Transaction.objects.filter(is_later, **{column: OuterRef("pk")})
        return set(old.filter(Exists(later)).values_list("pk", flat=True))

    def _messages(self, old: Any) -> Due:
        due = Due()
        going = set(old.values_list("pk", flat=True)) - self._with_later_transactions(old, "message")
        due.rows[models.Message] += going - self._staying[models.Message]
        return due

    def _interchanges(self, old: Any) -> Due:
        due = Due()
        later = self._with_later_transactions(old, "interchange")
        for pk, day, state in old.values_list("pk", "stored_at__date", "state"):
            is_shared = pk in later or pk in self._staying[Interchange]
            hold = holds.UNFINISHED if state in _UNFINISHED_FILES else holds.SHARED * is_shared
            due.note(MESSAGES, day, hold, Interchange, pk)
        return due

    def _reminders(self, old: Any) -> Due:
        due = Due()
        for pk, day, invoice_ids in old.values_list("pk", "day", "invoice_ids"):
            is_shared = not self._staying[Invoice].isdisjoint(invoice_ids)
            due.note(VOUCHERS, day, holds.SHARED * is_shared, models.Reminder, pk)
        return due

    def _lists(self, invoice: str, entry: str, old: Any) -> Due:
        """Advices and payouts, with the paths to their invoices and to their money."""
        due = Due()
        shared = {
            pk
            for pk, invoice_id, issued in old.values_list("pk", invoice, f"{invoice}__issue_date")
            if invoice_id in self._staying[Invoice] or (issued and issued >= self._cuts.vouchers)
        }
        for pk, day in old.values_list("pk", "day"):
            due.note(VOUCHERS, day, holds.SHARED * (pk in shared), old.model, pk)
        self._staying[models.Statement].update(old.filter(pk__in=shared).values_list(f"{entry}__statement", flat=True))
        return due

    def _statements(self, old: Any) -> Due:
        due = Due()
        cut = self._cuts.vouchers
        entries = BankEntry.objects.filter(statement__in=old)
        later = (
            BankEntry.unallocated().filter(statement__in=old).values_list("statement"),
            entries.filter(counterpart__day__gte=cut).values_list("statement"),
            BankEntry.objects.filter(counterpart__in=entries, day__gte=cut).values_list("counterpart__statement"),
            *(
                model.objects.filter(entry__in=entries, **{f"{day}__gte": cut}).values_list("entry__statement")
                for model, day in _AT_ENTRIES.items()
            ),
        )
        shared = {pk for rows in later for (pk,) in rows} | self._staying[models.Statement]
        for pk, day in old.values_list("pk", "last_day"):
            due.note(VOUCHERS, day, holds.SHARED * (pk in shared), models.Statement, pk)
        return due

    def _journals(self, old: Any) -> Due:
        due = Due()
        bookings = models.KeptBooking.objects.filter(closed_month__in=old, day__lt=self._cuts.journal)
        for pk, day in bookings.values_list("pk", "day"):
            due.note(JOURNAL, day, "", models.KeptBooking, pk)
        return due

    def _year_ends(self, old: Any) -> Due:
        due = Due()
        for pk, day in old.values_list("pk", "cut_off"):
            due.note(JOURNAL, day, "", models.YearEnd, pk)
        return due


_AT_ENTRIES: dict[Any, str] = {
    models.Payment: "day",
    models.PaymentAllocation: "invoice__issue_date",
    models.Advice: "day",
    models.Transfer: "payout__day",
}


def counted(network: Network, cuts: Cuts, progress: jobs.Progress = jobs.no_progress) -> Tally:
    tally = Tally()
    for step in Walk(network, cuts).steps():
        tally.add(step.find().tally)
        progress(step.share)
    return tally


def survey(network: Network, progress: jobs.Progress = jobs.no_progress) -> Tally:
    """What can go today, and what else has had its time."""
    rules = RetentionRules.of(network)
    lawful = rules.cuts(timezone.localdate())
    allowed = allowed_cuts(network)
    tally = counted(network, allowed, progress)
    if allowed != lawful:
        unhindered = counted(network, lawful)
        rest = unhindered.due - tally.due
        tally.held = unhindered.held
        for (records, year), count in rest.items():
            is_on_hold = year >= (rules.held_from or date.max.year) - 1
            tally.held[records, year, holds.ON_HOLD if is_on_hold else holds.NOT_CLOSED] += count
    return tally
