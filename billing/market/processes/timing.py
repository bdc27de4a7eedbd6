"""Which days a request may name, and when balancing follows."""

from datetime import date, timedelta

from backoffice.values.periods import OPEN_END, Period
from billing.market.deadlines import Deadlines, working_day_of_month, working_days_after
from billing.market.processes.facts import Holding, Site


def has_lead(day: date, received: date, working_days: int) -> bool:
    """So many whole working days lie between the two."""
    return day > working_days_after(received, working_days)


def is_timely_move(day: date, received: date, site: Site, deadlines: Deadlines) -> bool:
    if site.is_hourly or site.has_gateway:
        return day > received
    return day >= received or received <= working_days_after(
        day + timedelta(deadlines.backdating), deadlines.processing
    )


def first_of_month(day: date) -> date:
    """On that day or after it."""
    return day if day.day == 1 else Period.month_of(day).end


def first_unlisted_day(today: date, site: Site, deadlines: Deadlines) -> date:
    """SLP balancing never changes for a month whose assignment list has gone out."""
    if site.is_hourly:
        return date.min
    next_month = Period.month_of(Period.month_of(today).end)
    return next_month.end if today > working_day_of_month(today, deadlines.balancing_cutoff) else next_month.start


def balancing_day(day: date, today: date, site: Site, deadlines: Deadlines) -> date:
    """On which balancing follows a start or an end that is confirmed today."""
    if site.is_hourly or day == OPEN_END:
        return day
    return max(first_unlisted_day(today, site, deadlines), first_of_month(day))


def kept_balancing(holding: Holding, today: date, site: Site, deadlines: Deadlines) -> Period:
    """What a supply that lapses whole keeps. It mostly has no days."""
    end = min(holding.balancing.end, first_unlisted_day(today, site, deadlines))
    return Period(holding.balancing.start, max(end, holding.balancing.start))


def balancing_of(period: Period, today: date, site: Site, deadlines: Deadlines) -> Period:
    """It joins the balancing before it. A supply that goes whole passes on the months that are not listed yet."""
    ended = (each.balancing.end for each in site.holdings if each.period.end <= period.start)
    lapsing = (each.balancing.start for each in site.holdings if period.holds(each.period.start))
    wanted = min([balancing_day(period.start, today, site, deadlines), *lapsing])
    start = max([wanted, first_unlisted_day(today, site, deadlines), *ended])
    end = balancing_day(period.end, today, site, deadlines)
    if following := site.holder_on(period.end):
        end = following.balancing.start if following.period.start == period.end else end
    return Period(min(start, end), end)


def balancing_end(holding: Holding, day: date, today: date, site: Site, deadlines: Deadlines) -> date:
    end = min(holding.balancing.end, balancing_day(day, today, site, deadlines))
    return max(end, holding.balancing.start)


def earliest_balancing_change(received: date, deadlines: Deadlines) -> date:
    day = first_of_month(received)
    for _ in range(deadlines.balancing_notice):
        day = Period.month_of(day).end
    return day
