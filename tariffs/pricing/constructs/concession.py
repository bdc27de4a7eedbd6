"""The concession levy (§ 2 KAV): a price per kWh, by customer group and municipality."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

from backoffice.errors import quoted
from backoffice.grid import Grid
from backoffice.values.money import Exact, german, plain
from tariffs.pricing.bo4e_parts import Part, flat_position
from tariffs.pricing.charges import Charge
from tariffs.pricing.connection import Connection
from tariffs.pricing.constructs.base import Construct, duplicate_errors
from tariffs.pricing.lines import KWH, NoPrice, Rate, RateBasis
from tariffs.pricing.named_price import NamedPrice
from tariffs.pricing.printing import PriceColumns, Section
from tariffs.pricing.terms import LEVY_CUSTOMERS, LEVY_GROUPS, LevyGroup

LEVY_FREE_ABOVE_KWH = 5_000_000  # § 2 Abs. 5 Nr. 1 KAV
# § 2 Abs. 2 and 3 KAV, for towns of over 500,000 inhabitants.
HIGHEST_LEVY: Mapping[str, Decimal] = {
    LevyGroup.COOKING: Decimal("0.93"),
    LevyGroup.TARIFF: Decimal("0.40"),
    LevyGroup.SPECIAL: Decimal("0.03"),
}

_TITLE = Charge.CONCESSION.label
_BO4E_TOWN_SIZES = ("25000", "100000", "500000", "G_500000")
_BO4E_CAPS = {"cooking": ("KOWA", ("0.51", "0.61", "0.77")), "tariff": ("TARIF", ("0.22", "0.27", "0.33"))}


@dataclass(frozen=True)
class Levy:
    group: str
    price: Decimal
    municipality: str = ""
    free_above_kwh: Decimal | None = None  # The municipality may agree a lower limit than the law's (§ 2 Abs. 5 KAV).

    @cached_property
    def rate_by_group(self) -> dict[str, Rate]:
        """A line names the customer's group, which need not be the levy's."""
        return {
            group: Rate(Charge.CONCESSION, group, KWH, self.price, None, _TITLE, label, RateBasis.ONCE)
            for group, label in LEVY_GROUPS.items()
        }


@dataclass(frozen=True)
class ConcessionLevy(Construct):
    print_position = 50

    concession: tuple[Levy, ...]

    def added_rates(self, connection: Connection, yearly_kwh: Exact) -> tuple[Rate, ...]:
        group = connection.levy_group
        if not group:
            return ()
        levy = self._levy_for(group, connection.municipality)
        if group == LevyGroup.SPECIAL and yearly_kwh > _limit_of(levy):
            return ()
        if levy is None:
            place = f" in {connection.municipality}" if connection.municipality else ""
            raise NoPrice(
                f"Für die Gruppe „{LEVY_GROUPS[group]}“{place} gibt es keine Konzessionsabgabe. "
                "Bitte Konzessionsgruppe und Gemeinde prüfen oder das Preisblatt ergänzen."
            )
        return (levy.rate_by_group[group],)

    def _levy_for(self, group: str, municipality: str) -> Levy | None:
        """The municipality's own levy wins. Cooking customers without one of their own pay the tariff customers'."""
        levy = self._levies.get((group, municipality.casefold())) or self._levies.get((group, ""))
        if levy is None and group == LevyGroup.COOKING:
            return self._levy_for(LevyGroup.TARIFF, municipality)
        return levy

    @cached_property
    def _levies(self) -> dict[tuple[str, str], Levy]:
        return {(levy.group, levy.municipality.casefold()): levy for levy in self.concession}

    def named_prices(self) -> Iterator[NamedPrice]:
        for levy in self.concession:
            customers = f"{LEVY_GROUPS[levy.group]} {levy.municipality}".strip()
            yield NamedPrice(_TITLE, customers, "ct/kWh", levy.price)
            if levy.free_above_kwh is not None:
                yield NamedPrice(_TITLE, f"Grenzmenge {customers}", "kWh", levy.free_above_kwh)

    def errors(self) -> Iterator[str]:
        yield from duplicate_errors(
            f"Die Konzessionsabgabe „{LEVY_GROUPS[levy.group]}“ {levy.municipality.title()}" for levy in self.concession
        )
        for levy in self.concession:
            if levy.free_above_kwh is not None and levy.group != LevyGroup.SPECIAL:
                yield (
                    f"Konzessionsabgabe „{LEVY_GROUPS[levy.group]}“: Eine Grenzmenge gibt es nur für "
                    "Sondervertragskunden (§ 2 Abs. 5 KAV). Bitte das Feld leeren."
                )

    def _gaps(self) -> Iterator[str]:
        """A group's rate for some towns only, where the other groups have one everywhere or in further towns."""
        towns = {levy.municipality for levy in self.concession}
        for group, label in LEVY_GROUPS.items():
            own = [levy.municipality for levy in self.concession if levy.group == group]
            if own and any(self._levy_for(group, town) is None for town in towns):
                yield (
                    f"Die Konzessionsabgabe „{label}“ gilt nur für {', '.join(map(quoted, own))}. In jeder anderen "
                    "Gemeinde lässt sich diese Gruppe nicht abrechnen."
                )

    def warnings(self) -> Iterator[str]:
        yield from self._gaps()
        for levy in self.concession:
            if levy.price > HIGHEST_LEVY[levy.group]:
                yield (
                    f"Die Konzessionsabgabe „{LEVY_GROUPS[levy.group]}“ liegt mit {german(levy.price)} ct/kWh über "
                    f"dem Höchstbetrag von {german(HIGHEST_LEVY[levy.group])} ct/kWh (§ 2 KAV)."
                )
            if levy.free_above_kwh is not None and levy.free_above_kwh > LEVY_FREE_ABOVE_KWH:
                yield (
                    f"Die Grenzmenge der Konzessionsabgabe liegt mit {german(levy.free_above_kwh)} kWh über "
                    f"{german(LEVY_FREE_ABOVE_KWH)} kWh. § 2 Abs. 5 KAV erlaubt nur eine niedrigere."
                )

    def sections(self, columns: PriceColumns) -> Iterator[Section]:
        section = Section(_TITLE, ("concession",))
        if self.concession:
            heads = ["Kundengruppe nach § 2 KAV", *columns.heads("", "ct/kWh")]
            rows = [[_printed_customers(levy), *columns.cells(levy.price)] for levy in self.concession]
            section.blocks.append(Grid("", heads, rows))
        yield section

    def bo4e_parts(self) -> Iterator[Part]:
        for levy in self.concession:
            position = flat_position(
                "KONZESSIONS_ABGABE",
                LEVY_CUSTOMERS[levy.group],
                levy.price,
                preiseinheit="CT",
                bezugsgroesse="KWH",
                zeitbasis=None,
            )
            limit = None if levy.free_above_kwh is None else plain(levy.free_above_kwh)
            yield Part(
                "PREISBLATTKONZESSIONSABGABE",
                _TITLE,
                [position],
                extras={"municipality": levy.municipality, "free_above_kwh": limit},
                fields={"kundengruppeKA": _bo4e_group(levy)},
            )


def _limit_of(levy: Levy | None) -> Decimal:
    if levy is None or levy.free_above_kwh is None:
        return Decimal(LEVY_FREE_ABOVE_KWH)
    return levy.free_above_kwh


def _printed_customers(levy: Levy) -> str:
    text = LEVY_CUSTOMERS[levy.group]
    if levy.municipality:
        text += f" in {levy.municipality}"
    if levy.free_above_kwh is not None:
        text += f", entfällt über {german(levy.free_above_kwh)} kWh im Jahr"
    return text


def _bo4e_group(levy: Levy) -> str:
    """BO4E's groups name the town's size, which a sheet does not: we name the smallest whose cap allows the rate."""
    if levy.group == LevyGroup.SPECIAL:
        return "G_SONDERKUNDE"
    name, caps = _BO4E_CAPS[levy.group]
    caps_passed = sum(levy.price > Decimal(cap) for cap in caps)
    return f"G_{name}_{_BO4E_TOWN_SIZES[caps_passed]}"
