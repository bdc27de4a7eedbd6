"""Each month, a supplier gets the list of the meter points that are balanced for it in the next (44019)."""

from collections.abc import Iterator
from datetime import date

from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone
from more_itertools import chunked

from backoffice import jobs
from backoffice.errors import UserError
from backoffice.models import AuditEntry
from backoffice.values.money import german
from backoffice.values.periods import MONTH_NAMES, Period
from billing.accounts.gas import customer_values
from billing.accounts.loading import find_points, histories
from billing.calculation.assignments import assignments_of
from billing.market import outbox
from billing.market.deadlines import Deadlines, working_day_of_month
from billing.market.edifact import utilmd_out
from billing.market.edifact.envelope import Segment, new_reference
from billing.market.edifact.utilmd_out import ASSIGNMENT_LIST
from billing.market.switching.desk import ON_TRIAL
from billing.market.switching.master_data import FOR_A_LIST, describe, with_value_of
from billing.models import MarketRules, Supplier, SupplyPeriod, Transaction
from tariffs.models import Network

State = Transaction.State
LISTED_LACKS = 5


def _balanced_in(network: Network, month: Period) -> QuerySet[SupplyPeriod]:
    """And some more, whose balancing begins later than their supply."""
    reaches = Q(last_day=None) | Q(last_day__gte=month.start) | Q(balancing_to__gte=month.start)
    begins = Q(first_day__lt=month.end) | Q(balancing_from__lt=month.end)
    return SupplyPeriod.objects.filter(reaches, begins, meter_point__network=network)


def queue_lists(network: Network, today: date) -> None:
    """Only for suppliers with a balancing group here. An incomplete list does not leave."""
    rules = MarketRules.of(network)
    if today < working_day_of_month(today, Deadlines(**rules.deadlines).list_day):
        return
    month = Period.month_of(Period.month_of(today).end)
    lists = Transaction.objects.filter(network=network, use_case=ASSIGNMENT_LIST).exclude(state=State.REPLACED)
    lists.filter(state=State.BLOCKED, day__lt=month.start).update(state=State.REPLACED, reason="Überholt.")
    last_change = AuditEntry.objects.order_by("-pk").values_list("at", flat=True).first() or timezone.now()
    done = lists.filter(day=month.start).exclude(state=State.BLOCKED, at__lte=last_change).values("partner")
    balanced = _balanced_in(network, month).exclude(balancing_group="").values("supplier")
    for supplier in Supplier.objects.filter(pk__in=balanced, is_end_customer=False).exclude(code__in=done):
        letter = _letter(rules, supplier, month, today)
        with transaction.atomic():
            network.lock()
            earlier = lists.filter(day=month.start, partner=supplier.code).first()
            if letter and (earlier is None or earlier.state == State.BLOCKED):
                letter.pk = earlier.pk if earlier else None
                letter.save()


def _entries(rules: MarketRules, supplier: Supplier, month: Period, lacks: list[str]) -> Iterator[list[Segment]]:
    own = _balanced_in(rules.network, month).filter(supplier=supplier).order_by("meter_point")
    for ids in chunked(own.values_list("meter_point", flat=True).distinct(), jobs.chunk_size()):
        by_point = histories(ids)
        updates = customer_values(ids)
        for point in find_points(pk__in=ids):
            for each in assignments_of(by_point[point.id]):
                if each.supplier_id != supplier.pk or each.balancing.intersection(month) is None:
                    continue
                try:
                    row = with_value_of(month.start, each.row_for(month.start), by_point[point.id], updates[point.id])
                    data = describe(point, row, "", rules, FOR_A_LIST)
                    yield utilmd_out.list_entry(data, new_reference(), each.period, each.balancing)
                except UserError as error:
                    lacks.append(str(error))


def _letter(rules: MarketRules, supplier: Supplier, month: Period, today: date) -> Transaction | None:
    network = rules.network
    lacks: list[str] = []
    entries = list(_entries(rules, supplier, month, lacks))
    if not entries and not lacks:
        return None
    document = new_reference()
    name = f"{MONTH_NAMES[month.start.month - 1]} {month.start.year}"
    summary = f"Bestandsliste {name} für {supplier}, Marktlokationen: {german(len(entries) + len(lacks))}"
    segments = utilmd_out.list_head(document, network.market_code, supplier.code, timezone.now(), month.start)
    segments += [segment for entry in entries for segment in entry]
    about: dict[str, object] = {"number": document, "day": month.start}
    if lacks:
        reason = " ".join([f"Unvollständige Marktlokationen: {german(len(lacks))}.", *lacks[:LISTED_LACKS]])
        about |= {"state": State.BLOCKED, "reason": reason, "deadline": today}
    elif rules.is_on_trial:
        about |= {"state": State.PROPOSED, "reason": ON_TRIAL, "deadline": today}
    return outbox.letter(network, supplier.code, "UTILMD", ASSIGNMENT_LIST, [] if lacks else segments, summary, **about)
