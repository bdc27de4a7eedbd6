"""Works out an accrual: the year's revenue by stage, and what it is held against."""

from collections import Counter, defaultdict
from dataclasses import replace
from datetime import date
from decimal import Decimal

from django.utils import timezone
from more_itertools import chunked

from backoffice.errors import UserError
from backoffice.jobs import Progress, no_progress
from backoffice.values.money import german, plain, product, trimmed
from backoffice.values.periods import Period
from billing.accounts.loading import estimating_tariff, load_accounts, point_ids, settlements_by
from billing.accounts.of_network import gas_lines, net_kwh, sums_by_month
from billing.books.levy import towns_of
from billing.calculation.account import Tariff
from billing.calculation.kinds import Family
from billing.calculation.settlement import price_of
from billing.calculation.slp_days import SlpDays
from billing.calculation.unsettled import unsettled
from billing.market.area_reports import reported_kwh
from billing.models import Invoice, SupplyPeriod
from billing.revenue.accrual import (
    UNBILLED,
    Accrual,
    Hindsight,
    Owed,
    Row,
    Settlement,
    standing_year_end,
    stored_accrual,
)
from billing.revenue.accruing import (
    BILLED,
    CHUNK,
    Accrued,
    Item,
    accrue,
    gaps_of,
    unaccounted_months,
)
from billing.revenue.gas_balance import balance_warnings
from tariffs.models import Network
from tariffs.pricing.charges import Charge
from tariffs.pricing.terms import CHARGES, NETWORK_CHARGES

EARLIER_YEARS = 3  # An older claim is time-barred (§ 195 BGB).


def _tier_of(item: Item) -> str:
    if item.part == "opening":
        return "Vorsystem"
    return item.tier if item.charge in (*NETWORK_CHARGES, "concession") else ""


def _rows(accrued: Accrued) -> list[Row]:
    kwh: dict[tuple[str, ...], Decimal] = defaultdict(Decimal)
    cents: Counter[tuple[str, ...]] = Counter()
    for item, amounts in accrued.items.items():
        head = item.stage, item.municipality, item.profile
        if amounts.cents or amounts.kwh:
            kwh[*head, item.charge, _tier_of(item)] += amounts.kwh
            cents[*head, item.charge, _tier_of(item)] += amounts.cents
        if amounts.discount:
            cents[*head, Charge.MUNICIPAL_DISCOUNT.value, ""] -= amounts.discount
    return [Row._make((*key, plain(trimmed(kwh[key])), cents[key])) for key in sorted(cents)]


def _hindsight(then: Accrual, today: Accrued) -> list[Hindsight]:
    estimate = then.cents_in(*UNBILLED)
    since = today.cents_in(BILLED)
    since.subtract(then.cents_in(BILLED))
    still_open = today.cents_in(*UNBILLED)
    compared = (Hindsight(charge, estimate[charge], since[charge], still_open[charge]) for charge in CHARGES)
    return [each for each in compared if each.accrued or each.billed_since or each.still_open]


def _levy_owed(network: Network, accrued: Accrued, cut_off: date) -> list[Owed]:
    towns = towns_of(network, accrued)
    owed = (
        Owed(name, accrued.period.start.year, town.owed_net_on(cut_off), town.account) for name, town in towns.items()
    )
    return [each for each in owed if each.cents]


def _with_earlier_years(network: Network, accrual: Accrual, cut_off: date, progress: Progress) -> Accrual:
    """Their accruals are reversed by now, so what is still open of them is accrued again."""
    for year in range(cut_off.year - 1, cut_off.year - 1 - EARLIER_YEARS, -1):
        if not SupplyPeriod.objects.filter(meter_point__network=network, first_day__year__lte=year).exists():
            break
        today = accrue(network, date(year, 12, 31), progress, billed_by=cut_off)
        frozen = standing_year_end(network, year)
        then = frozen and stored_accrual(frozen)
        still_open = today.cents_in(*UNBILLED)
        owed = _levy_owed(network, today, cut_off) if then and then.postings else []
        unknown = [f"Aus {year} sind offene Tage nicht schätzbar (Marktlokationen: {german(len(today.unknown))})."]
        carried = Counter(accrual.carried)
        carried.update(still_open)
        accrual = replace(
            accrual,
            hindsight=_hindsight(then, today) if then and year == cut_off.year - 1 else accrual.hindsight,
            carried={charge: cents for charge, cents in carried.items() if cents},
            levy_owed=[*accrual.levy_owed, *owed],
            warnings=[*accrual.warnings, *(unknown if today.unknown else ())],
        )
        if not (any(still_open.values()) or today.unknown or owed or (then and then.carried)):
            break
    return accrual


def _with_manager(network: Network, cut_off: date, tariff: Tariff, unsettled: list[Settlement]) -> list[Settlement]:
    """The other side of the suppliers', from the first month that was reported here."""
    first_month = min(reported_kwh(network), default=date.max)
    if first_month > cut_off:
        return []
    days = Period.inclusive(first_month, cut_off)
    settled = sums_by_month(gas_lines(network, Family.SETTLEMENT, days, cut_off))
    billed = sums_by_month(gas_lines(network, Family.AREA, days, cut_off))
    left = {month: net_kwh(billed[month]) - net_kwh(settled[month]) for month in {*settled, *billed}}
    kwh = sum(left.values()) - sum(each.kwh for each in unsettled)
    cents = sum(product(own, price_of(month, tariff.settlement)) for month, own in left.items() if own)
    cents -= sum(each.cents for each in unsettled)
    return [Settlement("Saldo mit dem Marktgebietsverantwortlichen", kwh, cents)] if kwh else []


def _settlements(network: Network, accrued: Accrued, progress: Progress) -> tuple[list[Settlement], list[str]]:
    tariff = estimating_tariff(network)
    cut_off = accrued.period.last_day
    if not any(item.profile == "slp" for item in accrued.items) or tariff.settlement.settles_from > cut_off:
        return [], []
    if not tariff.settlement.prices:
        return [], ["Mehr- und Mindermengen sind nicht abgegrenzt, weil kein Preis für sie gespeichert ist."]
    slp_days = SlpDays(tariff, timezone.localdate())
    kwh: Counter[str] = Counter()
    cents: Counter[str] = Counter()
    failures = []
    all_ids = list(point_ids(network))
    for done, ids in enumerate(chunked(all_ids, CHUNK)):
        progress(done * CHUNK / len(all_ids))
        settled = settlements_by(ids, cut_off)
        for point, account in load_accounts(ids):
            as_it_was = replace(account, other_invoices=settled[point.id])
            try:
                parts = list(unsettled(as_it_was, tariff, cut_off, slp_days, accrued.factor))
            except UserError as error:
                failures.append(f"{point.market_location}: {error}")
                continue
            for part in (each for each in parts if each.kwh):
                label = "Mindermengen" if part.kwh > 0 else "Mehrmengen"
                label += " zu abgerechneten Zeiträumen" if part.is_billed else " zu offenen Tagen, geschätzt"
                kwh[label] += int(part.kwh)
                cents[label] += part.cents
    warnings = [
        f"Unvollständig: Mehr- und Mindermengen fehlen (Marktlokationen: {german(len(failures))}), etwa {first}"
        for first in failures[:1]
    ]
    with_suppliers = [Settlement(label, kwh[label], cents[label]) for label in sorted(kwh)]
    return [*with_suppliers, *_with_manager(network, cut_off, tariff, with_suppliers)], warnings


def _held(network: Network, accrued: Accrued) -> list[str]:
    period = accrued.period
    drafts = Invoice.objects.drafts_of(network).held().filter(last_day__gte=period.start, first_day__lt=period.end)
    largest = drafts.order_by("-net").values_list("meter_point__market_location", flat=True)[:3]
    if not largest:
        return []
    return [
        f"Enthalten sind die ungeprüften Mengen zurückgehaltener Entwürfe (Anzahl: {german(drafts.count())}), vor "
        f"allem von {', '.join(largest)}. Bitte diese zuerst klären."
    ]


def accrual_of(network: Network, accrued: Accrued, progress: Progress = no_progress) -> Accrual:
    """Without its postings."""
    settlements, unsettled_warnings = _settlements(network, accrued, lambda share: progress(share / 2))
    cut_off = accrued.period.last_day
    balance = balance_warnings(network, accrued.period, accrued.balance)
    accrual = Accrual(
        format=2,
        rows=_rows(accrued),
        unknown=accrued.unknown,
        is_incomplete=bool(unaccounted_months(accrued)),
        warnings=[*gaps_of(accrued), *_held(network, accrued), *accrued.notes, *balance, *unsettled_warnings],
        balance=accrued.balance,
        settlements=settlements,
        levy_owed=_levy_owed(network, accrued, cut_off),
    )
    return _with_earlier_years(network, accrual, cut_off, lambda share: progress((1 + share) / 2))
