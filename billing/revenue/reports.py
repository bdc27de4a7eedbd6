"""A simulation's results: the revenue, and who pays more."""

import heapq
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple, TypeVar

from backoffice.charts import Chart, bar_chart
from backoffice.errors import UserError
from backoffice.grid import Cell, Grid
from backoffice.values.documents import Json
from backoffice.values.money import euros, german, german_euros, plain_euros
from billing.calculation.simulation import Earnings, Revenue, in_print_order
from billing.models import Supplier
from billing.revenue.kept_quantities import origins_grid
from billing.revenue.presenting import Report
from billing.revenue.simulating import Simulation, basis_text, cap_for
from billing.revenue.verprobung import Verprobung
from tariffs.models import Network
from tariffs.pricing.charges import Charge
from tariffs.pricing.prices import CHANGE_HEADS, cents_change_cells
from tariffs.pricing.terms import CHARGES, NETWORK_CHARGES, PROFILES

PERCENT_EDGES = (-20, -10, -5, -2, 0, 2, 5, 10, 20)
LISTED = 10
WEATHER = {"cold": "Kaltes Jahr", "warm": "Warmes Jahr"}

_Key = TypeVar("_Key")


class Change(NamedTuple):
    """In cents."""

    before: int
    after: int


def _summed(changes: Iterable[tuple[_Key, Change]]) -> dict[_Key, Change]:
    sums: dict[_Key, Change] = {}
    for key, change in changes:
        if so_far := sums.get(key):
            change = Change(so_far.before + change.before, so_far.after + change.after)
        sums[key] = change
    return sums


def _bar_of(change: Change) -> int:
    """The bar of those who pay the same stands between the falls and the rises."""
    if change.after == change.before:
        return PERCENT_EDGES.index(0) + 1
    percent = (change.after - change.before) * 100 / change.before if change.before else 100
    band = bisect_right(PERCENT_EDGES, percent)
    return band + 1 if change.after > change.before else band


def _bars_by_charge(revenue: Revenue) -> list[float]:
    return [revenue.total(charges=(charge,)) / 100 for charge in NETWORK_CHARGES]


def weather_of(cold: Decimal | None, warm: Decimal | None) -> dict[str, Decimal]:
    """A cold year takes more gas and a warm one less, whichever sign was typed."""
    if not all(abs(percent) < 100 for percent in (cold, warm) if percent):
        raise UserError("Die Abweichung eines kalten oder warmen Jahres muss unter 100 % liegen.")
    percents = {"cold": cold and abs(cold), "warm": warm and -abs(warm)}
    return {name: percent for name, percent in percents.items() if percent}


class RevenueReport:
    """Without a `cap`, it takes the stored one. A `target` is for base, energy and capacity alone.

    `weather` holds the change of the households' kWh in %, by the name of the year.
    """

    def __init__(
        self,
        network: Network,
        simulation: Simulation,
        cap: int | None = None,
        target: int | None = None,
        weather: Mapping[str, Decimal] | None = None,
    ) -> None:
        stored = cap_for(network, simulation.sheet, simulation.basis.year)
        self.network = network
        self.simulation = simulation
        self.cap_year = stored.year
        self.cap = stored.amount_for(simulation.sheet) if cap is None else cap
        self.counted = stored.counted
        self.target = target
        self.weather = weather or {}
        self.total = simulation.revenue.total()
        self.cap_revenue = simulation.earnings.total(self.counted)

    @property
    def basis_text(self) -> str:
        return f"Preisblatt {self.simulation.sheet.name}, {basis_text(self.simulation.basis)}."

    @cached_property
    def changes(self) -> dict[tuple[str, int], Change]:
        """By market location and supplier, where both sheets have a price."""
        return _summed(self._changes_of_members())

    def _changes_of_members(self) -> Iterator[tuple[tuple[str, int], Change]]:
        cents_before = self.simulation.current.by_case
        cents_after = self.simulation.revenue.by_case
        for location, supplier_id, case in self.simulation.population.members:
            before = cents_before.get(case)
            after = cents_after.get(case)
            if before is not None and after is not None:
                yield (location, supplier_id), Change(before, after)

    @cached_property
    def _by_location(self) -> dict[str, Change]:
        return _summed((location, change) for (location, _), change in self.changes.items())

    def grids(self) -> Iterator[Grid]:
        yield self._whole_grid()
        yield self.weather_grid()
        yield self._compared("Grundpreis, Arbeit und Leistung nach Messverfahren, in €", "profile")
        yield self._compared("Grundpreis, Arbeit und Leistung nach Stufe, in €", "profile", "charge", "tier")
        yield self._largest_changes("Größte Erhöhungen, in €", sign=1)
        yield self._largest_changes("Größte Senkungen, in €", sign=-1)
        yield self._supplier_grid()
        if self.simulation.basis.is_planned:
            yield origins_grid(self.simulation.population)

    @cached_property
    def current_cap_revenue(self) -> int | None:
        earnings = self.simulation.current_earnings
        return earnings.total(self.counted) if earnings else None

    def _whole_grid(self) -> Grid:
        current = self.simulation.current_earnings
        before = current.by_charge() if current else {}
        after = self.simulation.earnings.by_charge()
        rows = [
            [
                label if charge in self.counted else f"{label} (zählt nicht mit)",
                *cents_change_cells(before.get(charge), after.get(charge)),
            ]
            for charge, label in CHARGES.items()
            if charge in before or charge in after
        ]
        total = ["Erlös unter der Obergrenze", *cents_change_cells(self.current_cap_revenue, self.cap_revenue)]
        return Grid("Erlös nach Entgelt, in €", ("", *CHANGE_HEADS), rows, total)

    @cached_property
    def _in_weather(self) -> dict[str, Earnings]:
        return {name: self.simulation.in_weather(percent) for name, percent in self.weather.items()}

    def weather_grid(self) -> Grid:
        rows: list[list[Cell]] = []
        beyond_the_table = 0
        for name, earnings in self._in_weather.items():
            cents = earnings.total(self.counted)
            against_cap = None if self.cap is None else euros(cents - self.cap)
            rows.append([WEATHER[name], self.weather[name], euros(cents), euros(cents - self.cap_revenue), against_cap])
            beyond_the_table += len(earnings.network.failures) > len(self.simulation.revenue.failures)
        heads = ("", "SLP-Menge %", "Erlös €", "gegen den Plan €", "gegen die Obergrenze €")
        note = "Einzelne Mengen liegen dann über der letzten Stufe und fehlen." if beyond_the_table else ""
        return Grid("Bandbreite nach Witterung", heads, rows, note=note)

    def _compared(self, title: str, *names: str) -> Grid:
        """Both sheets' revenue, by these fields of a position."""
        current = self.simulation.current
        revenue = self.simulation.revenue
        before = current.by(*names)
        after = revenue.by(*names)
        positions = in_print_order({*current.positions, *revenue.positions})
        labels = PROFILES | CHARGES
        rows = []
        for key in dict.fromkeys(position.values_of(names) for position in positions):
            name = ", ".join(labels.get(part, part) for part in key if part)
            rows.append([name, *cents_change_cells(before.get(key), after.get(key))])
        total_before = sum(before.values()) if before else None
        return Grid(title, ("", *CHANGE_HEADS), rows, ["Summe", *cents_change_cells(total_before, self.total)])

    def _largest_changes(self, title: str, sign: int) -> Grid:
        sizes = ((sign * (change.after - change.before), location) for location, change in self._by_location.items())
        largest = heapq.nlargest(LISTED, sizes)
        rows = [[location, *cents_change_cells(*self._by_location[location])] for size, location in largest if size > 0]
        return Grid(title, ("Marktlokation", *CHANGE_HEADS), rows)

    def _supplier_grid(self) -> Grid:
        names = dict(Supplier.objects.values_list("pk", "name"))
        by_supplier = _summed((supplier_id, change) for (_, supplier_id), change in self.changes.items())
        by_name = sorted((names[supplier_id], change) for supplier_id, change in by_supplier.items())
        rows = [[name, *cents_change_cells(*change)] for name, change in by_name]
        return Grid("Nach Lieferant, in €", ("Lieferant", *CHANGE_HEADS), rows)

    def unpriced_grid(self) -> Grid:
        without_fee = {
            location: f"Nur die Messentgelte fehlen. {why}" for location, why in self.simulation.without_fee().items()
        }
        return Grid(
            "Nicht bepreisbar und daher nicht im Erlös enthalten",
            ("Marktlokation", "Grund"),
            sorted((without_fee | self.simulation.unpriced()).items()),
        )

    def warnings(self) -> list[str]:
        simulation = self.simulation
        warnings = []
        if not simulation.revenue.by_case:
            warnings.append(
                f"Für {simulation.basis.year} gibt es keine Mengen, die sich bepreisen lassen. Bitte ein Jahr "
                "wählen, in dem Marktlokationen beliefert sind, oder Verbräuche und Prognosen ergänzen."
            )
        if count := len(self.unpriced_grid().rows):
            warnings.append(
                f"Marktlokationen, die sich nicht ganz bepreisen lassen: {german(count)}. Sie stehen unten."
            )
        if simulation.current.failures:
            warnings.append(
                "Einige Marktlokationen haben im bisherigen Preisblatt keinen Preis und fehlen in „Bisher“."
            )
        if self.cap is None:
            warnings.append(f"Für {self.cap_year} ist unter „Erlösobergrenzen“ keine Obergrenze erfasst.")
        return [*warnings, *filter(None, [self.excess_text()])]

    def excess_text(self) -> str:
        if self.cap is None or self.cap_revenue <= self.cap:
            return ""
        return f"Der Erlös liegt um {german_euros(self.cap_revenue - self.cap)} über der Obergrenze."

    def facts(self) -> list[tuple[str, str]]:
        amounts = {
            "Erlös": self.cap_revenue,
            "Bisher": self.current_cap_revenue,
            f"Obergrenze {self.cap_year}": self.cap,
            "Differenz": None if self.cap is None else self.cap_revenue - self.cap,
            "Grundpreis, Arbeit und Leistung allein": self.total,
        }
        return [(label, german_euros(cents)) for label, cents in amounts.items() if cents is not None]

    def charts(self) -> list[Chart]:
        return [self._change_chart(), self._charge_chart()]

    def _change_chart(self) -> Chart:
        bands = [f"{low}…{high}" for low, high in pairwise(PERCENT_EDGES)]
        bands.insert(PERCENT_EDGES.index(0), "gleich")
        labels = [f"< {PERCENT_EDGES[0]}", *bands, f"≥ {PERCENT_EDGES[-1]}"]
        counts = [0] * len(labels)
        for change in self._by_location.values():
            counts[_bar_of(change)] += 1
        return bar_chart("Wer zahlt mehr? Marktlokationen nach Änderung in %", "Anzahl", labels, {"": counts})

    def _charge_chart(self) -> Chart:
        series = {"Neu": _bars_by_charge(self.simulation.revenue)}
        if self.simulation.current_sheet:
            series["Bisher"] = _bars_by_charge(self.simulation.current)
        return bar_chart("Erlös nach Entgelt", "€", [CHARGES[charge] for charge in NETWORK_CHARGES], series)

    def as_json(self) -> Json:
        simulation = self.simulation
        revenue = simulation.revenue
        without_current_price = simulation.unpriced(simulation.current).keys() - simulation.population.unknown.keys()
        result = {
            "revenue": plain_euros(self.total),
            "current_revenue": plain_euros(simulation.current.total()) if simulation.current_sheet else None,
            "special_charges": plain_euros(revenue.total(charges=(Charge.SPECIAL,))),
            "by_charge": {charge: plain_euros(cents) for (charge,), cents in revenue.by("charge").items()},
            "by_profile": {profile: plain_euros(cents) for (profile,), cents in revenue.by("profile").items()},
            "by_tier": [
                {"profile": profile, "charge": charge, "tier": tier, "net": plain_euros(cents)}
                for (profile, charge, tier), cents in revenue.by("profile", "charge", "tier").items()
            ],
            "unpriced": [
                {"market_location": location, "reason": reason} for location, reason in simulation.unpriced().items()
            ],
            "unpriced_now": sorted(without_current_price),
        }
        result |= self._whole_json()
        if self.target is not None:
            result |= {"cap": plain_euros(self.target), "difference": plain_euros(self.total - self.target)}
        elif self.cap is not None:
            result |= {"cap": plain_euros(self.cap), "difference": plain_euros(self.cap_revenue - self.cap)}
        return result

    def _whole_json(self) -> Json:
        current = self.current_cap_revenue
        by_charge = self.simulation.earnings.by_charge()
        without_fee = self.simulation.without_fee()
        return {
            "cap_revenue": plain_euros(self.cap_revenue),
            "current_cap_revenue": None if current is None else plain_euros(current),
            "cap_revenue_by_charge": {
                key: plain_euros(cents) for key, cents in by_charge.items() if key in self.counted
            },
            "unpriced_fees": [{"market_location": location, "reason": why} for location, why in without_fee.items()],
            "weather": {name: plain_euros(earnings.total(self.counted)) for name, earnings in self._in_weather.items()},
            "warnings": self.warnings(),
        }

    def proof(self) -> Verprobung:
        further = [self.weather_grid()] if self.weather else []
        return Verprobung(
            self.network, self.simulation, self.cap, self.basis_text, self.unpriced_grid(), self.target, further
        )

    def verprobung(self, kind: str) -> bytes:
        """`kind` is pdf or xlsx."""
        return self.proof().pdf() if kind == "pdf" else self.proof().workbook()

    def presented(self) -> Report:
        sheet = self.simulation.sheet
        has_quantities = bool(self.simulation.revenue.by_case)
        charts = self.charts() if self.simulation.current_sheet else [self._charge_chart()]
        return Report(
            self.network,
            "Erlöse simulieren",
            f"verprobung-{self.network.code}-{sheet.valid_from}",
            self.basis_text,
            [*(self.grids() if has_quantities else ()), self.unpriced_grid()],
            facts=self.facts() if has_quantities else (),
            warnings=self.warnings(),
            charts=charts if has_quantities else (),
            own_files={kind: partial(self.verprobung, kind) for kind in ("pdf", "xlsx")},
        )
