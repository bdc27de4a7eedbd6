"""Warnings: what is probably a misprint, but does not block a release."""

from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal

from backoffice.values.identifiers import meter_size_text
from backoffice.values.money import change_percent, euros, german, german_euros, to_cents
from backoffice.values.periods import Period, german_date
from tariffs.pricing import terms
from tariffs.pricing.fees import Meter, best_fee
from tariffs.pricing.lines import NoPrice
from tariffs.pricing.prices import TYPICAL_CUSTOMERS, customer_text, named_prices, network_charge, paired_prices
from tariffs.pricing.sheet import LEVY_FREE_ABOVE_KWH, Sheet
from tariffs.pricing.tables import TierTable, ZoneTable
from tariffs.pricing.timeline import Timeline

# § 2 Abs. 2 and 3 KAV, for towns of over 500,000 inhabitants.
HIGHEST_LEVY = {"cooking": Decimal("0.93"), "tariff": Decimal("0.40"), "special": Decimal("0.03")}
USUAL_PRICES = {
    "SLP Arbeit": (Decimal("0.1"), 30),
    "RLM Arbeit": (Decimal("0.005"), 5),
    "RLM Leistung": (Decimal("0.2"), 100),
}
FAR_FACTOR = Decimal("1.5")


def provisional_deadline(year: int) -> date:
    """§ 20 Abs. 1 EnWG: a year's charges are published by 15 October of the year before."""
    return date(year - 1, 10, 15)


def sheet_warnings(sheet: Sheet, others: Iterable[Sheet], today: date) -> list[str]:
    """For a sheet without errors of its own. `others` are the network's other released sheets."""
    warnings = [
        f"{terms.TABLES[name]}: {warning}"
        for name, table in sheet.tables.items()
        if isinstance(table, TierTable)
        for warning in (*_unfounded_sockets(table), *_jumps(table))
    ]
    warnings += [*_unusual_prices(sheet), *_levies_above_cap(sheet), *_sizes_without_fee(sheet)]
    warnings += _against_neighbours(sheet, Timeline(each for each in others if each.valid_from != sheet.valid_from))
    if sheet.upstream_costs == "excluded":
        warnings.append(
            "Die Kosten des vorgelagerten Netzes sind nicht enthalten; Lieferanten erwarten Preise mit ihnen."
        )
    deadline = provisional_deadline(sheet.valid_from.year)
    if sheet.is_provisional and today > deadline:
        warnings.append(
            f"Das vorläufige Preisblatt war bis zum 15. Oktober {deadline.year} zu veröffentlichen (§ 20 EnWG)."
        )
    return warnings


def _unfounded_sockets(table: TierTable) -> Iterator[str]:
    if not isinstance(table, ZoneTable):
        return
    for index, row in enumerate(table.rows):
        expected = table.lower_zones_amount(index) + table.fixed_part(0)
        if index and row.fixed is not None and abs(row.fixed - expected) > Decimal("0.01"):
            yield (
                f"Der Sockelbetrag {german(row.fixed)} € in {table.tier(index)} folgt nicht aus den Zonen darunter; "
                f"sie ergeben {german_euros(to_cents(expected))}."
            )
        if row.covered is not None and row.covered != table.lower_bound(index):
            yield (
                f"Die abgegoltene Menge {german(row.covered)} in {table.tier(index)} ist nicht die Untergrenze "
                f"{german(table.lower_bound(index))} {table.unit}."
            )


def _jumps(table: TierTable) -> Iterator[str]:
    for index in range(1, len(table.rows)):
        bound = table.lower_bound(index)
        jump = to_cents(table.formula(index, bound) - table.formula(index - 1, bound))
        # A fixed amount in whole cents, counted each month or once, cannot come closer than this.
        if 2 * abs(jump) > max(2, table.times_a_year):
            size = f"+{german_euros(jump)}" if jump > 0 else f"{german_euros(jump)}: Mehr kostet hier weniger"
            yield f"Sprung an der Grenze {german(bound)} {table.unit} um {size}."


def _unusual_prices(sheet: Sheet) -> Iterator[str]:
    for section, label, unit, price in named_prices(sheet):
        if section in USUAL_PRICES and unit in ("ct/kWh", "€/kW") and price:
            lowest, highest = USUAL_PRICES[section]
            if not lowest <= price <= highest:
                yield (
                    f"{section}, {label}: {german(price)} {unit} ist ungewöhnlich. Komma verrutscht, oder € und "
                    "ct verwechselt?"
                )


def _levies_above_cap(sheet: Sheet) -> Iterator[str]:
    for levy in sheet.concession:
        if levy.price > HIGHEST_LEVY[levy.group]:
            yield (
                f"Die Konzessionsabgabe „{terms.LEVY_GROUPS[levy.group]}“ liegt mit {german(levy.price)} ct/kWh über "
                f"dem Höchstbetrag von {german(HIGHEST_LEVY[levy.group])} ct/kWh (§ 2 KAV)."
            )
        if levy.free_above_kwh is not None and levy.free_above_kwh > LEVY_FREE_ABOVE_KWH:
            yield (
                f"Die Grenzmenge der Konzessionsabgabe liegt mit {german(levy.free_above_kwh)} kWh über "
                f"{german(LEVY_FREE_ABOVE_KWH)} kWh. § 2 Abs. 5 KAV erlaubt nur eine niedrigere."
            )


def _sizes_without_fee(sheet: Sheet) -> Iterator[str]:
    named = [size for fee in sheet.metering for size in fee.sizes or () if size is not None]
    usual = [size for size in terms.METER_SIZES if 4 <= size <= max([*named, Decimal(25)])]
    profiles = [profile for profile, tables in terms.TABLES_OF_PROFILE.items() if tables[0] in sheet.tables]
    for kind in ("operation", "reading"):
        for profile in profiles:
            missing = []
            for size in usual:
                try:
                    best_fee(sheet.metering, kind, Meter(profile, size))
                except NoPrice:
                    missing.append(meter_size_text(size))
            if missing:
                yield (
                    f"{terms.FEE_KINDS[kind]}: kein Entgelt für {', '.join(missing)} ({terms.PROFILES[profile]}). "
                    "Solche Zähler lassen sich nicht abrechnen."
                )


def _against_neighbours(sheet: Sheet, timeline: Timeline) -> Iterator[str]:
    earlier = [other for _, other in timeline.entries if other.valid_from < sheet.valid_from]
    later = [other for _, other in timeline.entries if other.valid_from > sheet.valid_from]
    for first, second in zip([*earlier[-1:], sheet], [*([sheet] if earlier else []), *later[:1]], strict=False):
        if first.period.end < second.valid_from:
            yield f"Lücke: Für {Period(first.period.end, second.valid_from)} gibt es kein Preisblatt."
    if earlier and (sheet.valid_from - earlier[-1].period.end).days <= 366:
        yield from _far_prices(earlier[-1], sheet)


def _is_far(before: Decimal | int | None, after: Decimal | int | None) -> bool:
    return bool(before and after is not None and not before / FAR_FACTOR <= after <= before * FAR_FACTOR)


def _far_prices(previous: Sheet, sheet: Sheet) -> Iterator[str]:
    def far(what: str, before: Decimal, after: Decimal, unit: str) -> str:
        return (
            f"{what} weicht stark vom Preisblatt ab {german_date(previous.valid_from)} ab: {german(after)} statt "
            f"{german(before)} {unit} ({german(change_percent(before, after) or 0)} %). "
            "Komma verrutscht, oder € und ct verwechselt?"
        )

    for pair in paired_prices(previous, sheet):
        if pair.before and pair.after is not None and _is_far(pair.before, pair.after):
            yield far(f"{pair.section}, {pair.label}", pair.before, pair.after, pair.unit)
    # These find a slip even where bounds or the model have changed, so that no rows pair up.
    for customer in TYPICAL_CUSTOMERS:
        before, after = network_charge(previous, customer), network_charge(sheet, customer)
        if before and after is not None and _is_far(before, after):
            yield far(f"Das Entgelt für {customer_text(customer)}", euros(before), euros(after), "€")
