"""Warnings: what is probably a misprint, but does not block a release."""

from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal
from itertools import pairwise

from backoffice.values.money import change_percent, euros, german
from backoffice.values.periods import Period, german_date
from tariffs.pricing.fitting import misprints
from tariffs.pricing.prices import TYPICAL_CUSTOMERS, customer_text, network_charge, paired_prices
from tariffs.pricing.sheet import Sheet
from tariffs.pricing.terms import Profile
from tariffs.pricing.timeline import Timeline

FAR_FACTOR = Decimal("1.5")


def provisional_deadline(year: int) -> date:
    """§ 20 Abs. 1 EnWG: a year's charges are published by 15 October of the year before."""
    return date(year - 1, 10, 15)


def sheet_warnings(sheet: Sheet, others: Iterable[Sheet], today: date) -> list[str]:
    """For a sheet without errors of its own. `others` are the network's other released sheets."""
    warnings = [warning for construct in sheet.constructs for warning in construct.warnings()]
    warnings += [gap for construct in sheet.constructs for gap in construct.gaps()]
    warnings += [text for table in sheet.price_tables.of_profile(Profile.RLM) for text in misprints(table)]
    neighbours = Timeline(other for other in others if other.valid_from != sheet.valid_from)
    warnings += _against_neighbours(sheet, neighbours)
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


def _against_neighbours(sheet: Sheet, timeline: Timeline) -> Iterator[str]:
    earlier = [other for _, other in timeline.entries if other.valid_from < sheet.valid_from]
    later = [other for _, other in timeline.entries if other.valid_from > sheet.valid_from]
    for first, second in pairwise([*earlier[-1:], sheet, *later[:1]]):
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
        before = network_charge(previous, customer)
        after = network_charge(sheet, customer)
        if before and after is not None and _is_far(before, after):
            yield far(f"Das Entgelt für {customer_text(customer)}", euros(before), euros(after), "€")
