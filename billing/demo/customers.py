"""The made-up town's meter points, and what they have used up to a day."""

import random
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise

from django.utils import timezone

from backoffice.values.identifiers import check_digit
from backoffice.values.money import rounded
from backoffice.values.periods import DAY, HOUR, Period, gas_day_start, gas_hour
from billing.calculation.weather import DaySums

TOWN = "lindenau"
POINTS_IN_A_NETWORK = 300
SUPPLIERS = (
    ("9800000000013", "Beispiel Energie GmbH & Co. KG", "INVOIC"),
    ("9800000000021", "Süd+West Gas AG", "INVOIC"),
    ("9800000000039", "Mustergas Vertrieb GmbH", "INVOIC"),
)
DEFAULT_SUPPLIER = SUPPLIERS[0][0]
# The places of those that have something to show.
FACTORY, BAKERY, TOWN_HALL, SWITCHES, MOVES_OUT, NO_FEE, MISREAD, CORRECTED = range(8)
WITH_INSTALMENTS = range(8, 12)
NAMES = {FACTORY: "Ziegelei Lindenau", BAKERY: "Bäckerei am Markt", TOWN_HALL: "Rathaus Lindenau"}
STREETS = ("Gaswerkstraße", "Lindenallee", "Am Mühlbach", "Kirchweg", "Marktplatz", "Birkenweg")
USUAL_KWH = (900, 3_500, 12_000, 14_000, 18_000, 20_000, 26_000, 35_000, 80_000)
STATION, PROFILE = "LINDENAU", "HEF34"
LOSS_PERCENT = Decimal("0.4")
Row = dict[str, object]


def location(index: int) -> str:
    number = str(5_100_000_000 + index)
    return f"{number}{check_digit(number)}"


@dataclass
class Town:
    today: date

    def __post_init__(self) -> None:
        chance = random.Random(1)
        self.last_year = Period.year(self.today.year - 1)
        self.kwh = [chance.choice(USUAL_KWH) + chance.randint(0, 400) for _ in range(POINTS_IN_A_NETWORK)]
        self.kwh[: CORRECTED + 1] = 3_000_000, 19_000, 140_000, *[20_000] * 5
        self.change = Period.month_of(self.today - 75 * DAY).start  # Long enough ago for an invoice to be overdue.
        self.late_change = Period.month_of(self.today).start

    def _periods(self, index: int) -> list[tuple[date, date | None]]:
        first_day = self.last_year.start
        change = {SWITCHES: self.change, MOVES_OUT: self.change, MISREAD: self.late_change}.get(index)
        if change is None:
            return [(first_day, None)]
        return [(first_day, change - DAY), (self.late_change if index == MOVES_OUT else change, None)]

    def _weather(self) -> dict[date, Decimal]:
        """From 0 °C in mid-January to 20 °C in mid-July."""
        days = (self.last_year.start + index * DAY for index in range((self.today - self.last_year.start).days))
        return {day: Decimal(abs((day.timetuple().tm_yday + 168) % 365 - 183) * 11) / 100 for day in days}

    def temperatures(self) -> Iterator[Row]:
        for day, value in self._weather().items():
            yield {"Netz": TOWN, "Station": STATION, "Tag": day, "Temperatur": value}

    def balancing_prices(self) -> Iterator[Row]:
        for month in Period(self.last_year.start, self.today + DAY).by_month():
            yield {"Monat": month.start, "Preis (ct/kWh)": Decimal(380 + 5 * month.start.month) / 100}

    def inputs(self) -> Iterator[Row]:
        """The factory's hours, the households by the weather, and the losses."""
        sums = DaySums(STATION, self._weather(), PROFILE, "")
        by_month: dict[date, list[tuple[int, datetime]]] = defaultdict(list)
        for moment, kwh in self._factory_hours():
            by_month[gas_hour(moment)[0].replace(day=1)].append((kwh, moment))
        for month in Period(self.last_year.start, self.late_change).by_month():
            households = sum(self.kwh[BAKERY:]) * sums.over(month) / sums.over(self.last_year)
            came_in = (households + sum(own for own, _ in by_month[month.start])) * 100 / (100 - LOSS_PERCENT)
            peak, moment = max(by_month[month.start])
            yield {
                "Netz": TOWN,
                "Monat": month.start,
                "kWh": rounded(came_in, 0),
                "kW": rounded(peak + households / month.days / 16, 0),
                "Zeitpunkt": moment.isoformat(),
            }

    def supplies(self) -> Iterator[Row]:
        day_values = Fraction(DaySums(STATION, self._weather(), PROFILE, "").over(self.last_year))
        for index, kwh in enumerate(self.kwh):
            allocated = Fraction(kwh * (95 + index % 10), 100)
            balancing = {
                "Lastprofil": PROFILE,
                "Kundenwert": rounded(allocated / day_values, 2),
                "Temperaturstation": STATION,
            }
            place = "Birkenrode" if index % 4 == 3 else "Lindenau"
            for shift, (first_day, last_day) in enumerate(self._periods(index)):
                supplier = SUPPLIERS[(index + shift) % len(SUPPLIERS)][0]
                is_tariff_supply = supplier == DEFAULT_SUPPLIER and index != FACTORY
                yield {
                    "Marktlokation": location(index),
                    "Netz": TOWN,
                    "Lieferant": supplier,
                    "Von": first_day,
                    "Bis": last_day,
                    "Messverfahren": "RLM" if index == FACTORY else "SLP",
                    "Zählergröße": {FACTORY: "G250", TOWN_HALL: "G16", NO_FEE: "G400"}.get(index, "G4"),
                    "Zählpunkt": f"DE70000001234{location(index):0>20}",
                    "Bilanzkreis": f"THE0BFH{supplier[-3:]}",
                    "Zählernummer": f"7LIN{40_000 + index}",
                    "Konzessionsgruppe": ("Kochen" if kwh < 1_500 else "Tarif")
                    if is_tariff_supply
                    else "Sondervertrag",
                    "Kochgas": "ja" if kwh < 1_500 else "nein",
                    "Prognose kWh": kwh,
                    "Kunde": NAMES.get(index, f"Beispielkunde {index}"),
                    "Straße": f"{STREETS[index % len(STREETS)]} {index // len(STREETS) + 1}",
                    "PLZ": "01234",
                    "Ort": place,
                    "Gemeinde": place,
                    "Ablesemonat": 12,
                    "Kommunalrabatt %": 10 if index == TOWN_HALL else None,
                    "Abschlag ab": first_day if index in WITH_INSTALMENTS else None,
                    **(dict.fromkeys(balancing) if index == FACTORY else balancing),
                }

    def _measured(self, index: int) -> Iterator[Period]:
        for first_day, last_day in self._periods(index):
            end = last_day + DAY if last_day else self.last_year.end
            cuts = sorted({first_day, min(end, self.last_year.end), end})
            yield from (Period(start, stop) for start, stop in pairwise(cuts) if first_day <= start and stop <= end)

    def consumption(self) -> Iterator[Row]:
        for index, yearly in enumerate(self.kwh):
            for period in self._measured(index) if index not in (FACTORY, BAKERY) else ():
                kwh = yearly * period.days // 365
                if index == MISREAD and period.end == self.late_change:
                    kwh *= 10  # A digit too many.
                yield {"Marktlokation": location(index), "Von": period.start, "Bis": period.last_day, "kWh": kwh}

    def readings(self) -> Iterator[Row]:
        factors = {"Brennwert": Decimal("11.254"), "Zustandszahl": Decimal("0.9674")}
        for day, value in ((self.last_year.start - DAY, 10_432), (self.last_year.last_day, 12_190)):
            yield {"Marktlokation": location(BAKERY), "Datum": day, "Zählerstand": value, **factors}

    def _factory_hours(self) -> Iterator[tuple[datetime, int]]:
        chance = random.Random(2)
        start = gas_day_start(self.last_year.start)
        for hour in range((min(gas_day_start(self.today), timezone.now()) - start) // HOUR):
            winter = abs(hour % 8760 - 4500) * 650 // 4500
            yield start + hour * HOUR, (150 + winter) * chance.randint(80, 120) // (170 if hour // 24 % 7 < 2 else 100)

    def hours(self) -> Iterator[Row]:
        for moment, kwh in self._factory_hours():
            yield {"Marktlokation": location(FACTORY), "Beginn": moment.isoformat(), "kWh": kwh}
