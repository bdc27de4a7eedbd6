"""What a network owes the regulator and the public, by when, and whether it is done."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, timedelta
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

from django.db import transaction
from django.db.models import Min
from django.utils import timezone

from backoffice import audit
from backoffice.access.actors import Actor
from backoffice.values.periods import DAY, Period, german_date
from billing.calculation.conversion import month_name
from billing.market.deadlines import working_day_of_month
from billing.models import FixedAccount, KeptProof, MetDuty
from tariffs.models import Network
from tariffs.pricing.warnings import provisional_deadline

CALORIFIC_WORKING_DAY = 10
A_YEAR = timedelta(days=365)


class Work(Enum):
    """Where a duty is met."""

    SHEETS = auto()
    CAPS = auto()
    FIGURES = auto()
    CALORIFIC_VALUES = auto()


class Duty(NamedTuple):
    key: str
    due: date | None  # None for what holds always.
    title: str
    law: str
    work: Work
    is_done: bool = False  # As far as our data shows it.
    noted: MetDuty | None = None

    @property
    def is_open(self) -> bool:
        return not self.is_done and self.noted is None


class Calendar:
    """From a year back, but not from before the network came here, to a year ahead."""

    def __init__(self, network: Network, today: date) -> None:
        self._network = network
        self._today = today
        self._sheets = list(network.sheets.in_force().defer("document"))
        self._figures = {each.year: each.published for each in network.figures.released()}

    def duties(self) -> list[Duty]:
        came = self._network.sheets.aggregate(at=Min("released_at"))["at"]
        _, since, _ = sorted((self._today - A_YEAR, timezone.localdate(came) if came else self._today, self._today))
        shown = Period(since, self._today + A_YEAR + DAY)
        years = range(self._today.year - 1, self._today.year + 2)
        dated = [*(duty for year in years for duty in self._yearly(year)), *self._monthly(since)]
        duties = [
            *self._always(),
            *sorted((each for each in dated if each.due and shown.holds(each.due)), key=_by_date),
        ]
        noted = {each.key: each for each in self._network.met_duties.all()}
        return [duty._replace(noted=noted.get(duty.key)) for duty in duties]

    @cached_property
    def _fixed_years(self) -> set[int]:
        return set(FixedAccount.objects.filter(cap__network=self._network).values_list("cap__year", flat=True))

    def _yearly(self, year: int) -> Iterator[Duty]:
        coming = [each.kind for each in self._sheets if each.valid_from.year == year + 1]
        yield Duty(
            key=f"cap-{year}",
            due=date(year, 1, 1),
            title=f"Erlösobergrenze und Preise {year} der Behörde mitteilen",
            law=_ordinance("§ 28", year),
            work=Work.CAPS,
        )
        yield Duty(
            key=f"customers-{year}",
            due=date(year, 3, 31),
            title=f"Zahl der Kunden am 31.12.{year - 1} den Behörden mitteilen",
            law=_ordinance("§ 28", year),
            work=Work.FIGURES,
        )
        yield Duty(
            key=f"figures-{year}",
            due=date(year, 4, 1),
            title=f"Netzdaten {year - 1} veröffentlichen",
            law="§ 23c Abs. 4 EnWG",
            work=Work.FIGURES,
            is_done=year - 1 in self._figures,
        )
        yield Duty(
            key=f"capital-{year}",
            due=date(year, 6, 30),
            title=f"Kapitalkostenaufschlag {year + 1} beantragen",
            law=_ordinance("§ 4 Abs. 4", year),
            work=Work.CAPS,
        )
        yield Duty(
            key=f"provisional-{year}",
            due=provisional_deadline(year + 1),
            title=f"Vorläufiges Preisblatt {year + 1}",
            law="§ 20 Abs. 1 EnWG",
            work=Work.SHEETS,
            is_done=bool(coming),
        )
        yield Duty(
            key=f"final-{year}",
            due=date(year, 12, 31),
            title=f"Endgültiges Preisblatt {year + 1}",
            law="§ 20 Abs. 1 EnWG",
            work=Work.SHEETS,
            is_done="final" in coming,
        )
        to_do = "beantragen" if year - 1 in self._fixed_years else "festschreiben und beantragen"
        yield Duty(
            key=f"account-{year}",
            due=date(year, 12, 31),
            title=f"Regulierungskonto {year - 1} {to_do}",
            law=_ordinance("§ 4 Abs. 4", year),
            work=Work.CAPS,
        )

    def _monthly(self, since: date) -> Iterator[Duty]:
        """A month is done once every district that had a value in the month before has one."""
        first = Period.month_of(since.replace(day=1) - DAY).start
        districts: dict[date, set[str]] = defaultdict(set)
        values = self._network.calorific_values.filter(month__gte=first - 31 * DAY)
        for first_day, district in values.values_list("month", "district"):
            districts[first_day].add(district)
        for month in Period(first, (self._today + A_YEAR).replace(day=1)).by_month():
            own = districts[month.start]
            yield Duty(
                key=f"calorific-{month.start:%Y-%m}",
                due=working_day_of_month(month.end, CALORIFIC_WORKING_DAY),
                title=f"Brennwert {month_name(month.start)} veröffentlichen",
                law="§ 23c Abs. 6 EnWG",
                work=Work.CALORIFIC_VALUES,
                is_done=bool(own) and own >= districts[(month.start - DAY).replace(day=1)],
            )

    def _always(self) -> Iterator[Duty]:
        year = self._today.year
        begun = [each for each in self._sheets if each.valid_from <= self._today]
        current = max(begun, key=lambda each: (each.valid_from, each.kind == "final"), default=None)
        yield Duty(
            key=f"prices-{year}",
            due=None,
            title="Preise und gesonderte Entgelte stehen maschinenlesbar online",
            law="§ 21 Abs. 4 EnWG",
            work=Work.SHEETS,
            is_done=current is not None,
        )
        yield Duty(
            key=f"profiles-{year}",
            due=None,
            title="Die verwendeten Lastprofile stehen online",
            law="§ 23c Abs. 6 EnWG",
            work=Work.FIGURES,
            is_done=any(each["load_profiles"] for each in self._figures.values()),
        )
        proven = set(KeptProof.objects.filter(sheet__in=self._sheets).values_list("sheet", flat=True))
        for sheet in self._sheets:
            if sheet == current or (sheet not in begun and sheet.kind == "final"):
                yield Duty(
                    key=f"report-{sheet.pk}",
                    due=None,
                    title=f"Bericht zum Preisblatt ab {german_date(sheet.valid_from)} ist abgelegt",
                    law="§ 28 GasNEV" if sheet.valid_from.year < 2028 else "",
                    work=Work.SHEETS,
                    is_done=sheet.pk in proven,
                )


def _by_date(duty: Duty) -> date:
    return duty.due or date.min


def _ordinance(section: str, year: int) -> str:
    """The ARegV runs out with 2027."""
    return f"{section} ARegV" if year < 2028 else ""


@transaction.atomic
def note_met(actor: Actor, network: Network, duty: Duty, is_met: bool) -> None:
    network.lock()
    if is_met == network.met_duties.filter(key=duty.key).exists():
        return
    if is_met:
        network.met_duties.create(key=duty.key, title=duty.title, noted_by=actor.name)
    else:
        network.met_duties.filter(key=duty.key).delete()
    audit.record(actor, network, f"Frist {'erledigt' if is_met else 'wieder offen'}: {duty.title}")
