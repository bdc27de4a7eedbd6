"""What was allocated to a meter point, and the Kundenwert that a reading period gives."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction
from itertools import groupby
from typing import NamedTuple

from backoffice.values.money import computed_quantity, german, rounded, trimmed
from backoffice.values.periods import Period
from billing.calculation.account import Account, BadMasterData, Supply, Terms
from billing.calculation.weather import DaySums, NoWeather, Weather

SHORTEST_DAYS = 300  # For a Kundenwert.
Dated = Sequence[tuple[date, Decimal]]


class Allocated(NamedTuple):
    kwh: Decimal
    origin: tuple[str, ...]


def customer_values(of_supplies: Iterable[tuple[date, Decimal | None]], updates: Dated) -> Dated:
    """In order of date. A supply's value counts from where it changes, and then wins over an update of that day."""
    named = ((day, value) for day, value in of_supplies if value is not None)
    typed = [next(run) for _, run in groupby(named, key=lambda each: each[1])]
    return sorted({**dict(updates), **dict(typed)}.items())


def value_on(values: Dated, day: date) -> Decimal | None:
    return next((value for since, value in reversed(values) if since <= day), None)


def customer_value_on(account: Account, day: date) -> Decimal | None:
    named = ((terms.period.start, terms.profiling.customer_value) for terms in account.terms)
    return value_on(customer_values(named, account.customer_values), day)


def _terms_for(supply: Supply, day: date) -> Terms:
    """Balancing outlasts supply, so a day outside has the nearest terms."""
    return next((terms for terms in supply.terms if day < terms.period.end), supply.terms[-1])


def _sums(terms: Terms, weather: Weather) -> DaySums:
    if not terms.profiling.load_profile:
        raise BadMasterData(
            "Das Lastprofil fehlt. Bitte es an der Belieferung ergänzen oder die Allokation importieren."
        )
    return weather.sums(terms.profiling.station, terms.profiling.load_profile)


def _computed(period: Period, supply: Supply, values: Dated, weather: Weather) -> Iterator[tuple[Fraction, str]]:
    def inputs(piece: Period) -> tuple[Decimal | None, DaySums, str]:
        terms = _terms_for(supply, piece.start)
        return (
            value_on(values, max(piece.start, supply.period.start)),
            _sums(terms, weather),
            terms.profiling.load_profile,
        )

    cuts = [*(terms.period.start for terms in supply.terms), *(since for since, _ in values)]
    for (value, sums, profile), run in groupby(period.cut(cuts), key=inputs):
        if value is None:
            raise BadMasterData(
                "Der Kundenwert fehlt. Bitte ihn an der Belieferung ergänzen oder die Allokation importieren."
            )
        pieces = list(run)
        days = Period(pieces[0].start, pieces[-1].end)
        total = sums.over(days)
        text = f"{days}: Kundenwert {german(value)} × {german(rounded(total, 6))} (Tageswerte des Profils {profile})."
        yield Fraction(value) * Fraction(total), text


def _imported(period: Period, account: Account, supply: Supply, weather: Weather) -> Iterator[tuple[Fraction, str]]:
    """A row that reaches beyond the period is shared by the profile."""
    for row in account.allocations:
        part = row.period.intersection(period)
        if part == row.period:
            yield Fraction(row.kwh), f"{part}: {german(trimmed(row.kwh))} kWh laut Allokation."
        elif part:
            try:
                sums = _sums(_terms_for(supply, part.start), weather)
                kwh = Fraction(row.kwh) * Fraction(sums.over(part)) / Fraction(sums.over(row.period))
            except (NoWeather, BadMasterData) as error:
                raise BadMasterData(f"Die Allokation {row.period} muss geteilt werden. {error}") from None
            yield kwh, f"{part}: {german(computed_quantity(kwh))} kWh, nach dem Profil aus der Allokation {row.period}."


def allocated(period: Period, account: Account, supply: Supply, weather: Weather) -> Allocated:
    """Rounded once, to the Wh."""
    parts = list(_imported(period, account, supply, weather))
    own_terms = (terms for terms in account.terms if terms.period.start < supply.period.end)
    values = customer_values(
        ((each.period.start, each.profiling.customer_value) for each in own_terms), account.customer_values
    )
    for rest in period.without(row.period for row in account.allocations):
        parts += _computed(rest, supply, values, weather)
    return Allocated(computed_quantity(sum(kwh for kwh, _ in parts)), tuple(text for _, text in parts))


def customer_value_from(kwh: Decimal, period: Period, terms: Terms, weather: Weather) -> Decimal | None:
    """None if the period is too short, or its temperatures are not there."""
    if period.days < SHORTEST_DAYS or not terms.profiling.load_profile:
        return None
    try:
        return rounded(Fraction(kwh) / Fraction(_sums(terms, weather).over(period)), 4)
    except NoWeather:
        return None
