"""Decides which of a chunk's drafts wait for a look."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date

from django.db.models import Exists, OuterRef, Q, QuerySet

from backoffice.bulk import read_rows
from backoffice.values.money import german_euros
from backoffice.values.periods import Period
from billing.calculation.account import Account, Tariff
from billing.calculation.bills import REGULAR, Bill
from billing.calculation.facts import InstalmentBasis, RlmBasis, SettlementBasis
from billing.calculation.forecasts import new_forecast
from billing.calculation.holds import Hold, HoldKind, hold_of
from billing.calculation.kinds import Family
from billing.calculation.peaks import LEAD, HoursByDay
from billing.calculation.settlement import doubt_about
from billing.models import Correction, Invoice, LoadDay, Routine, Supplier
from billing.models.measurements import CURRENT, hours_of
from tariffs.models import Network

FOLLOWS_HELD = Hold(HoldKind.FOLLOWS.value, "Ein früherer Monat des Jahres war zur Prüfung zurückgehalten")
FORECAST_HELD = Hold(
    HoldKind.FOLLOWS.value, "Die Prognose stammt aus einer Jahresrechnung, die zur Prüfung zurückgehalten war"
)
NO_VAT_ID = Hold(HoldKind.VAT_ID.value, "Für eine Gutschrift fehlt die USt-IdNr des Lieferanten")
NOT_HELD = Hold("", "")


class Holding:
    def __init__(
        self,
        bills_by_point: Mapping[int, Sequence[Bill]],
        network: Network,
        tariff: Tariff,
        suppliers: Mapping[int, Supplier],
    ) -> None:
        self._bills = bills_by_point
        self._percent = network.hold_above_percent
        self._weighting = tariff.weighting
        self._suppliers = suppliers
        self._stored_hours = _stored_hours(bills_by_point)

    def holds(self, point_id: int, account: Account) -> Iterator[Hold]:
        """One for each of the meter point's bills."""
        bills = self._bills[point_id]
        hours: HoursByDay = {day: hours_of(text) for day, text in self._stored_hours.get(point_id, ())}
        previous = NOT_HELD
        previous_bill = None
        is_forecast_in_doubt = False
        for bill in bills:
            if isinstance(bill.basis, SettlementBasis):
                yield self._of_settlement(bill, bill.basis)
            elif bill.kind == REGULAR:
                own = hold_of(bill, account, bills, hours, self._percent, self._weighting)
                follows_held = previous != NOT_HELD and _builds_on(bill, previous_bill, account)
                previous = own or (FOLLOWS_HELD if follows_held else NOT_HELD)
                previous_bill = bill
                is_forecast_in_doubt |= bool(own and new_forecast(account, [bill]))
                yield previous
            else:
                rests_on_forecast = isinstance(bill.basis, InstalmentBasis) and bill.basis.forecast is not None
                yield FORECAST_HELD if is_forecast_in_doubt and rests_on_forecast else NOT_HELD

    def _of_settlement(self, bill: Bill, basis: SettlementBasis) -> Hold:
        if bill.net < 0 and not self._suppliers[bill.terms.supplier_id].vat_id:
            return NO_VAT_ID
        doubt = doubt_about(basis, self._percent)
        return Hold(HoldKind.ALLOCATION.value, doubt) if doubt else NOT_HELD


def _builds_on(bill: Bill, earlier: Bill | None, account: Account) -> bool:
    """An RLM month is priced by the customer's whole year, whoever supplied its earlier months."""
    if earlier is None or not (isinstance(earlier.basis, RlmBasis) and isinstance(bill.basis, RlmBasis)):
        return False
    since = Period(earlier.period.end, bill.period.end)
    has_new_customer = any(terms.is_new_customer and since.holds(terms.period.start) for terms in account.terms)
    return earlier.period.start.year == bill.period.start.year and not has_new_customer


def _stored_hours(bills_by_point: Mapping[int, Sequence[Bill]]) -> dict[int, list[tuple[date, str]]]:
    """Of the meter points with RLM bills and an hour without gas, as text until each one's turn."""
    starts = {
        point_id: bill.period.start
        for point_id, bills in bills_by_point.items()
        for bill in reversed(bills)
        if isinstance(bill.basis, RlmBasis)
    }
    hours = defaultdict(list)
    if starts:
        days = LoadDay.objects.filter(meter_point__in=starts, state=CURRENT, day__gte=min(starts.values()) - LEAD)
        is_silent = Q(watt_hours__startswith="0,") | Q(watt_hours__contains=",0,") | Q(watt_hours__endswith=",0")
        silent = set(days.filter(is_silent).order_by().values_list("meter_point", flat=True).distinct())
        for point_id, day, watt_hours in read_rows(
            days.filter(meter_point__in=silent), "meter_point", "day", "watt_hours"
        ):
            hours[point_id].append((day, watt_hours))
    return hours


def hold_beyond_routine(drafts: QuerySet[Invoice], rules: Routine, family: Family) -> set[int | None]:
    """Holds those that the routine must not issue by itself. Returns their runs."""
    limit = rules.settle_limit if family == Family.SETTLEMENT else rules.issue_limit
    same_days = Q(first_day__lte=OuterRef("last_day"), last_day__gte=OuterRef("first_day"))
    same_kind = Invoice.objects.filter(meter_point=OuterRef("meter_point"), kind=OuterRef("kind"))
    waiting = Correction.objects.filter(invoice__meter_point=OuterRef("meter_point"))
    doubts = [
        (f"Mehr als die Grenze von {german_euros(cents)}", own & (Q(gross__gt=cents) | Q(gross__lt=-cents)))
        for cents, own in ((limit, Q()), (rules.estimate_limit, Q(details__estimated=True)))
    ]
    doubts += [
        ("Ersetzt eine stornierte Rechnung", Q(Exists(same_kind.filter(same_days).exclude(cancellation=None)))),
        ("Für diese Marktlokation wartet eine Korrektur", Q(Exists(waiting))),
    ]
    runs: set[int | None] = set()
    for reason, condition in doubts:
        if doubtful := dict(drafts.filter(condition, hold_reason="").values_list("pk", "run")):
            runs.update(doubtful.values())
            held = Invoice.objects.drafts().filter(pk__in=doubtful)
            held.update(hold_kind=HoldKind.ROUTINE.value, hold_reason=f"Automatik: {reason}")
    return runs
