"""The figures of § 23c Abs. 4 EnWG and the load profiles in use: worked out, released, withdrawn."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal

from django.db import transaction
from django.db.models import Count, Q, QuerySet
from django.db.models.functions import Lower
from django.utils import timezone
from pydantic import TypeAdapter

from backoffice import audit
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from backoffice.grid import Cell, Figure, Grid
from backoffice.values.money import german, rounded, trimmed
from backoffice.values.periods import GERMAN_TIME, Period, gas_hour
from billing.books.report_jobs import is_quick
from billing.calculation.conversion import months_text
from billing.calculation.load_profiles import market_code
from billing.models import MarketRules, NetworkFigures, SupplyPeriod
from billing.revenue.accrual import standing_year_end, stored_accrual
from billing.revenue.accruing import accrue, gaps_of
from tariffs.pricing.charges import Charge
from tariffs.pricing.terms import PRESSURES

FEWEST_CUSTOMERS = 3  # With fewer, a sum tells one of them the other's quantity.
FEWEST_HOURS, MOST_HOURS = 50, 8784  # A year's kWh by its peak.


@dataclass(frozen=True)
class LoadProfile:
    name: str
    code: str
    stations: list[str]


@dataclass(frozen=True)
class Publication:
    """Its JSON is the public one."""

    network: str
    year: int
    pipe_km: dict[str, Decimal]  # By pressure level.
    high_pressure_km: dict[str, Decimal]  # By class of diameter.
    exit_points: dict[str, int]
    offtake_kwh: Decimal | None  # None where it would show a customer's own.
    peak_kw: Decimal | None
    peak_at: datetime | None
    load_profiles: list[LoadProfile]


STORED = TypeAdapter(Publication)


@dataclass
class Draft:
    figures: NetworkFigures
    lacks: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        figures = self.figures
        year = Period.year(figures.year)
        if year.end > timezone.localdate():
            self.lacks.append(f"Das Jahr {figures.year} ist noch nicht zu Ende.")
        exit_points = self._exit_points(year.last_day)
        is_secret = self._is_secret(year, sum(exit_points.values()))
        peak_kw, peak_at = (None, None) if is_secret else self._peak(year)
        self.publication = Publication(
            network=figures.network.code,
            year=figures.year,
            pipe_km=self._pipe_km(),
            high_pressure_km=self._high_pressure_km(),
            exit_points=exit_points,
            offtake_kwh=None if is_secret else self._offtake(year),
            peak_kw=peak_kw,
            peak_at=peak_at and peak_at.astimezone(GERMAN_TIME),
            load_profiles=self._load_profiles(),
        )

        self._check_hours()

    def _check_hours(self) -> None:
        """A figure that was typed in MWh or MW shows here."""
        kwh = self.publication.offtake_kwh
        kw = self.publication.peak_kw
        if kwh and kw and not FEWEST_HOURS * kw <= kwh <= MOST_HOURS * kw:
            self.lacks.append(
                f"Die Jahresarbeit von {german(kwh)} kWh passt nicht zur Höchstlast von {german(trimmed(kw))} kW. "
                "Bitte beide prüfen, auch ihre Einheit."
            )

    def _supplies(self, period: Period) -> QuerySet[SupplyPeriod]:
        is_running = Q(last_day=None) | Q(last_day__gte=period.start)
        own = SupplyPeriod.objects.filter(meter_point__network=self.figures.network)
        return own.filter(is_running, first_day__lt=period.end).order_by()

    def _is_secret(self, year: Period, exit_points: int) -> bool:
        """One customer may have several meter points. One without a name counts as a customer of its own."""
        supplies = self._supplies(year)
        named = supplies.exclude(customer="").values(name=Lower("customer")).distinct()[:FEWEST_CUSTOMERS].count()
        points = supplies.values("meter_point").distinct()
        unnamed = points.filter(customer="")[:FEWEST_CUSTOMERS].count()
        customers = min(named + unnamed, points[:FEWEST_CUSTOMERS].count()) or exit_points
        if customers < FEWEST_CUSTOMERS:
            self.notes.append(f"Bei weniger als {FEWEST_CUSTOMERS} Kunden bleiben Jahresarbeit und Höchstlast geheim.")
        return customers < FEWEST_CUSTOMERS

    def _pipe_km(self) -> dict[str, Decimal]:
        typed = {level: getattr(self.figures, f"{level}_km") for level in PRESSURES}
        if missing := [PRESSURES[level] for level, km in typed.items() if km is None]:
            self.lacks.append(f"Die Länge der Leitungen fehlt: {', '.join(missing)}. Bitte eintragen, notfalls 0.")
        return {level: km for level, km in typed.items() if km is not None}

    def _high_pressure_km(self) -> dict[str, Decimal]:
        by_class: dict[str, Decimal] = {}
        for each in self.figures.diameters.all():
            by_class[each.name] = by_class.get(each.name, Decimal(0)) + each.km
        total = sum(by_class.values(), Decimal(0))
        if total != (self.figures.high_km or 0):
            self.lacks.append(
                f"Die Durchmesserklassen ergeben {german(total)} km, der Hochdruck aber "
                f"{german(self.figures.high_km or 0)} km. Bitte angleichen."
            )
        return by_class

    def _exit_points(self, day: date) -> dict[str, int]:
        supplies = self._supplies(Period.inclusive(day, day))
        counts = dict(supplies.values_list("pressure").annotate(Count("meter_point", distinct=True)))
        typed = {level: getattr(self.figures, f"{level}_points") for level in PRESSURES}
        if (unnamed := counts.pop("", 0)) and typed["low"] is None:
            self.notes.append(f"Belieferte Marktlokationen ohne Druckebene zählen als Niederdruck: {german(unnamed)}.")
            counts["low"] = counts.get("low", 0) + unnamed
        return {level: counts.get(level, 0) if count is None else count for level, count in typed.items()}

    def _offtake(self, year: Period) -> Decimal | None:
        network = self.figures.network
        if self.figures.offtake_kwh is not None:
            return self.figures.offtake_kwh
        if frozen := standing_year_end(network, year.start.year):
            accrual = stored_accrual(frozen)
            kwh = accrual.kwh_in()
            is_whole = accrual.is_whole
        elif is_quick(network):
            accrued = accrue(network, year.last_day)
            kwh = sum((own.kwh for item, own in accrued.items.items() if item.charge == Charge.ENERGY), Decimal(0))
            is_whole = not gaps_of(accrued)
        else:
            self.lacks.append("Bitte die Abgrenzung zum 31.12. festschreiben, oder die Jahresarbeit eintragen.")
            return None
        if is_whole and kwh:
            return rounded(kwh, 0)
        self.lacks.append(
            "Die Abgrenzung des Jahres ist unvollständig. Bitte ergänzen, oder die Jahresarbeit eintragen."
        )
        return None

    def _peak(self, year: Period) -> tuple[Decimal | None, datetime | None]:
        peak_kw = self.figures.peak_kw
        peak_at = self.figures.peak_at
        if peak_kw is None:
            inputs = self.figures.network.inputs.filter(month__range=(year.start, year.last_day))
            peaks = {each.month: each for each in inputs if each.peak_kw is not None}
            if highest := max(peaks.values(), key=lambda each: each.peak_kw or 0, default=None):
                peak_kw = highest.peak_kw
                peak_at = highest.peak_at
            if highest and (missing := [month.start for month in year.by_month() if month.start not in peaks]):
                self.notes.append(f"Für {months_text(missing)} nennen die Einspeisungen keine Höchstlast.")
        if peak_kw is None or peak_at is None:
            self.lacks.append(
                "Die Höchstlast oder ihr Zeitpunkt fehlt. Bitte eintragen, oder die Einspeisungen ergänzen."
            )
        elif not year.holds(gas_hour(peak_at)[0]) and not year.holds(timezone.localdate(peak_at)):
            self.lacks.append(f"Der Zeitpunkt der Höchstlast liegt nicht im Jahr {year.start.year}.")
        return peak_kw, peak_at

    def _load_profiles(self) -> list[LoadProfile]:
        today = timezone.localdate()
        supplies = self._supplies(Period.inclusive(today, today)).filter(profile="slp").exclude(load_profile="")
        usual_station = MarketRules.of(self.figures.network).station
        stations = defaultdict(set)
        for name, station in supplies.values_list("load_profile", "station").distinct():
            stations[name].add(station or usual_station)
        return [LoadProfile(name, market_code(name), sorted(own - {""})) for name, own in sorted(stations.items())]


@transaction.atomic
def release(actor: Actor, draft: Draft) -> None:
    if draft.lacks:
        raise UserError(*draft.lacks)
    _publish(actor, draft.figures, STORED.dump_python(draft.publication, mode="json"), "Veröffentlicht")


@transaction.atomic
def withdraw(actor: Actor, figures: NetworkFigures) -> None:
    _publish(actor, figures, None, "Veröffentlichung zurückgenommen")


def _publish(actor: Actor, figures: NetworkFigures, document: object, action: str) -> None:
    changes = audit.differences(_state(figures.published), _state(document))
    released = {"released_by": actor.name, "released_at": timezone.now()} if document else {"released_at": None}
    NetworkFigures.objects.filter(pk=figures.pk).update(published=document, **released)
    audit.record(actor, figures, action, changes)


def _state(document: object) -> audit.State:
    grids = publication_grids(STORED.validate_python(document)) if document else []
    return {f"{grid.title}, {row[0]}": " / ".join(map(audit.shown, row[1:])) for grid in grids for row in grid.rows}


def publication_grids(publication: Publication) -> list[Grid]:
    year = publication.year
    levels: list[list[Cell]] = [
        [label, publication.pipe_km.get(level), publication.exit_points[level]] for level, label in PRESSURES.items()
    ]
    diameters: list[list[Cell]] = [[name, km] for name, km in publication.high_pressure_km.items()]
    peak_mw = None if publication.peak_kw is None else trimmed(publication.peak_kw / 1000)
    offtake: list[list[Cell]] = [
        ["Entnommene Jahresarbeit in kWh", publication.offtake_kwh],
        ["Zeitgleiche Jahreshöchstlast in MW", peak_mw],
        ["Ihr Zeitpunkt", Figure(audit.shown(publication.peak_at))],
    ]
    profiles = [[each.name, each.code, ", ".join(each.stations)] for each in publication.load_profiles]
    grids = [
        Grid(f"Netz am 31.12.{year}", ("Druckebene", "Leitungen in km", "Ausspeisepunkte"), levels),
        Grid("Hochdruckleitungen nach Durchmesser", ("Klasse", "km"), diameters),
        Grid(f"Entnahme {year}", ("Merkmal", "Wert"), [row for row in offtake if row[1] not in (None, "")]),
        Grid("Verwendete Standardlastprofile", ("Profil", "Code", "Temperaturstationen"), profiles),
    ]
    return [grid for grid in grids if grid.rows]
