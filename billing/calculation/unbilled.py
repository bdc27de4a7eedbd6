"""What the days that have no invoice here would cost, and what an old system has billed for its days."""

from collections.abc import Iterator, Sequence
from datetime import date
from fractions import Fraction
from typing import NamedTuple

from backoffice.values.money import Exact
from backoffice.values.periods import Period
from billing.calculation.account import Account, Opening, Supply, Tariff, Terms, supplies_of
from billing.calculation.estimates import completed
from billing.calculation.load import Load
from billing.calculation.rlm import opening_lines
from billing.calculation.slp import slp_bill
from billing.calculation.slp_days import SlpDays, kwh_in
from billing.calculation.volume import Span, measured_spans
from billing.calculation.weights import weight
from billing.calculation.year_to_date import OPENING_CHARGES, YearToDate, opening_amounts
from tariffs.pricing.charges import Charge
from tariffs.pricing.lines import Line


class Piece(NamedTuple):
    profile: str
    period: Period
    lines: Sequence[Line]


def unbilled_pieces(
    account: Account, tariff: Tariff, period: Period, slp_days: SlpDays, factor: Exact
) -> Iterator[Piece]:
    """`period` lies in one calendar year. `factor` scales the SLP kWh that are not read."""
    supplies = supplies_of(account.terms)
    settled = account.settled_periods()
    for supply in supplies:
        supplied = supply.period.intersection(period)
        for piece in supplied.without(settled) if supplied else ():
            if supply.profile == "slp":
                kwh = kwh_in(slp_days.portions(account, measured_spans(account), supply, piece), factor)
                yield Piece("slp", piece, slp_bill(Span(piece, kwh), supply, tariff).lines)
            else:
                yield Piece("rlm", piece, _unbilled_rlm(account, supplies, supply, piece, tariff))


def _unbilled_rlm(
    account: Account, supplies: Sequence[Supply], supply: Supply, piece: Period, tariff: Tariff
) -> list[Line]:
    so_far = Period(max(supply.period.start, date(piece.start.year, 1, 1)), piece.end)
    account = completed(account, supplies, supply, so_far)
    year = YearToDate(so_far, supply, supplies, account, Load(account, supplies), tariff)
    billed = [invoice for invoice in account.billed if invoice.period.overlaps(so_far)]
    before = billed[-1].year_to_date if billed else opening_lines(Period(so_far.start, piece.start), year)
    return [*(line.negated() for line in before), *year.lines()]


def taken_over_days(opening: Opening) -> Period:
    """Those that its quantities and amounts stand for."""
    return Period.inclusive(date(opening.billed_until.year, 1, 1), opening.billed_until)


def terms_at_take_over(account: Account, opening: Opening) -> Terms:
    begun = [terms for terms in account.terms if terms.period.start <= opening.billed_until]
    return begun[-1] if begun else account.terms[0]


def old_system_pieces(account: Account, tariff: Tariff, period: Period) -> list[Piece] | None:
    """None if the opening balance does not say what was billed for the year of `period`."""
    opening = account.opening
    if opening is None or not account.terms:
        return None
    supplies = supplies_of(account.terms)
    days = taken_over_days(opening)
    terms = terms_at_take_over(account, opening)
    profile = terms.connection.profile
    if days.start != period.start or not _is_whole(opening, terms):
        return None
    supplied = [(supply, part) for supply in supplies if (part := supply.period.intersection(days))]
    if profile == "slp" or not supplied:
        return [Piece(profile, days, opening_amounts(opening, days, terms))]
    # An RLM row has the last supplier's amounts only. Earlier ones are taken to have paid what we would have billed.
    *earlier, (_, last_part) = supplied
    if any(supply.profile == "slp" for supply, _ in earlier):
        return None
    load = Load(account, supplies)
    return [
        *(
            Piece("rlm", part, YearToDate(part, each, supplies, account, load, tariff).lines())
            for each, part in earlier
        ),
        Piece("rlm", last_part, opening_amounts(opening, last_part, terms)),
    ]


def _is_whole(opening: Opening, terms: Terms) -> bool:
    if opening.kwh is None:
        return False
    if terms.connection.profile == "rlm":  # Its first invoice here bills whatever the old system has not.
        return any(getattr(opening, charge) is not None for charge in OPENING_CHARGES)
    return opening.energy is not None and (opening.concession is not None or not terms.connection.levy_group)


def share_until(piece: Piece, line: Line, period: Period, tariff: Tariff) -> Fraction:
    """Of an old system's line, for a cut-off that lies among its days."""
    part = piece.period.intersection(period)
    if part is None:
        return Fraction(0)
    follows_weather = piece.profile == "slp" and line.charge in (Charge.ENERGY, Charge.CONCESSION)
    weighting = tariff.weighting if follows_weather else None
    return weight(part, weighting) / weight(piece.period, weighting)
