"""Load profiles and months as portals and Excel write them."""

from datetime import UTC, date, timedelta

import pytest

from backoffice.errors import UserError
from backoffice.values.periods import GERMAN_TIME, gas_day_start
from billing.models import BalancingPrice, LoadDay
from billing.models.measurements import hours_of
from tests.support import RLM, A, load, supply

pytestmark = pytest.mark.django_db
CLOCK_CHANGES = {date(2022, 3, 26): 23, date(2022, 10, 29): 25, date(2022, 6, 1): 24}
FORMS = {
    "Beginn": lambda start, end: f"{start:%d.%m.%Y %H:%M}",
    "Datum;Uhrzeit": lambda start, end: f"{start:%d.%m.%Y;%H:%M}",
    "Datum;Zeit": lambda start, end: f"{start:%d.%m.%Y;%H:%M} - {end:%H:%M}",
    "Datum;Uhrzeit von;Uhrzeit bis": lambda start, end: f"{start:%d.%m.%Y;%H:%M};{end:%H:%M}",
    "Von;Bis": lambda start, end: f"{start:%d.%m.%Y %H:%M};{end:%d.%m.%Y %H:%M}",
    "Start": lambda start, end: f"{start:%d.%m.%Y %H:%M}-{end:%H:%M}",
    "Zeitstempel": lambda start, end: start.isoformat(),
    "Zeitpunkt;Zeitangabe": lambda start, end: f"{end:%d.%m.%Y %H:%M};Ende",
}


def rows(day, minutes, written):
    """The nth hour has n kWh in each of its parts."""
    first = gas_day_start(day).astimezone(UTC)
    for part in range(CLOCK_CHANGES[day] * 60 // minutes):
        start, end = ((first + timedelta(minutes=minutes * n)).astimezone(GERMAN_TIME) for n in (part, part + 1))
        yield f"{A};{written(start, end)};{1 + part * minutes // 60}"


@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("heads", FORMS)
def test_each_form_gives_the_same_hours_across_both_clock_changes(heads, minutes):
    supply(**RLM)
    for day, hours in CLOCK_CHANGES.items():
        load("load-profiles", f"Marktlokation;{heads};Verbrauch [kWh]", *rows(day, minutes, FORMS[heads]))
        assert hours_of(LoadDay.objects.get(day=day).watt_hours) == [n * 60_000 // minutes for n in range(1, hours + 1)]


@pytest.mark.parametrize(
    ("heads", "lines", "cause"),
    [
        ("Zeitstempel;kWh", ["01.06.2022 07:00;1", "01.06.2022 08:00;1"], "Beginn oder das Ende"),
        ("Zeitstempel;kWh", ["01.06.2022 06:00;1", "01.06.2022 07:00;1"], "Beginn oder das Ende"),
        ("Zeitpunkt;Zeitangabe;kWh", ["01.06.2022 08:00;Ende;1", "01.06.2022 09:00;Beginn;1"], "in allen Zeilen"),
        ("Beginn;kWh", ["01.06.2022 07:00;1", "01.06.2022 07:15;1"], "fehlt ein Teil"),
        ("Von;Bis;kWh", ["01.06.2022 07:00;01.06.2022 09:00;1"], "15, 30 oder 60"),
        ("Datum;Uhrzeit von;kWh", ["01.06.2022;22:00;1", "01.06.2022;23:00;1", "01.06.2022;00:00;1"], "Gastag"),
        ("Datum;Uhrzeit;Verbrauch", ["01.06.2022;06:00;1"], "Spalte „kWh“"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_cause(heads, lines, cause):
    supply(**RLM)
    with pytest.raises(UserError, match=cause):
        load("load-profiles", f"Marktlokation;{heads}", *(f"{A};{line}" for line in lines))


def test_months_as_excel_writes_them():
    load("balancing-prices", "Monat;Preis", "Jan 26;3,5", "Mär 26;3,3", "Mrz-25;3,1", "Oct 24;3")
    months = BalancingPrice.objects.order_by("month").values_list("month", flat=True)
    assert list(months) == [date(2024, 10, 1), date(2025, 3, 1), date(2026, 1, 1), date(2026, 3, 1)]


def test_a_gas_days_last_hour_ends_at_six_on_its_own_date():
    supply(**RLM)
    lines = (f"{A};01.06.2022;{(7 + hour) % 24:02}:00;Ende;{hour}" for hour in range(24))
    load("load-profiles", "Marktlokation;Gastag;Uhrzeit;Zeitangabe;kWh", *lines)
    assert hours_of(LoadDay.objects.get(day="2022-06-01").watt_hours) == [1000 * hour for hour in range(24)]
