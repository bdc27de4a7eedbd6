"""Grundpreis, Arbeits- and Leistungsentgelt: the sheet's tables, whatever their models."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction

from backoffice.grid import Grid
from backoffice.values.money import Exact, german, to_cents
from tariffs.pricing.bo4e_parts import NETWORK_USE, Part
from tariffs.pricing.constructs.base import Construct
from tariffs.pricing.lines import NoPrice, Rate
from tariffs.pricing.named_price import NamedPrice
from tariffs.pricing.printing import PriceColumns, Section
from tariffs.pricing.tables.base import ALL_BASE_PRICES, Table
from tariffs.pricing.terms import TABLES, TABLES_OF_PROFILE, Profile, TableName

USUAL_PRICES = {
    TableName.SLP_ENERGY.label: (Decimal("0.1"), 30),
    TableName.RLM_ENERGY.label: (Decimal("0.005"), 5),
    TableName.RLM_CAPACITY.label: (Decimal("0.2"), 100),
}
_SECTION_TITLES = {Profile.SLP: "Kunden ohne Leistungsmessung (SLP)", Profile.RLM: "Kunden mit Leistungsmessung (RLM)"}


@dataclass(frozen=True)
class PriceTables(Construct):
    print_position = 10
    adjustable = {
        **{name: f"{label}: Preise" for name, label in TABLES.items()},
        ALL_BASE_PRICES: "Grundpreise (und der feste Betrag der ersten Zeile)",
    }

    tables: Mapping[str, Table]
    is_derived: bool = False

    def table(self, name: str) -> Table:
        if name not in self.tables:
            raise NoPrice(
                f"Die Tabelle „{TABLES[name]}“ fehlt. Bitte das Messverfahren prüfen oder das Preisblatt ergänzen."
            )
        return self.tables[name]

    def of_profile(self, profile: str) -> list[Table]:
        """Those that the sheet has."""
        return [self.tables[name] for name in TABLES_OF_PROFILE[profile] if name in self.tables]

    def rates(self, profile: str, yearly_kwh: Exact, peak: Decimal) -> tuple[Rate, ...]:
        if profile == Profile.SLP:
            return self.table(TableName.SLP_ENERGY).rates(yearly_kwh)
        energy = self.table(TableName.RLM_ENERGY).rates(yearly_kwh)
        capacity = self.table(TableName.RLM_CAPACITY).rates(peak)
        return energy + capacity

    def base_rates(self, profile: str) -> tuple[Rate, ...]:
        return tuple(rate for table in self.of_profile(profile) for rate in table.base_rates)

    def yearly_capacity_cents(self, peak: Decimal) -> int:
        """Without the table's Grundpreis, which is billed by the year in any case."""
        table = self.table(TableName.RLM_CAPACITY)
        base_cents = sum(to_cents(rate.price) for rate in table.base_rates)
        return table.yearly_amount(peak) - base_cents

    def named_prices(self) -> Iterator[NamedPrice]:
        for name in TABLES:
            if name in self.tables:
                yield from self.tables[name].named_prices()

    def scaled(self, factors: Mapping[str, Fraction]) -> Mapping[str, object]:
        base = factors[ALL_BASE_PRICES]
        return {"tables": {name: table.scaled(factors[name], base) for name, table in self.tables.items()}}

    def errors(self) -> Iterator[str]:
        for table in self.tables.values():
            for error in table.errors():
                yield f"{table.title}: {error}"

    def warnings(self) -> Iterator[str]:
        for table in self.tables.values():
            for warning in table.warnings(self.is_derived):
                yield f"{table.title}: {warning}"
        for section, label, unit, price in self.named_prices():
            lowest, highest = USUAL_PRICES[section]
            if unit in ("ct/kWh", "€/kW") and price and not lowest <= price <= highest:
                yield (
                    f"{section}, {label}: {german(price)} {unit} ist ungewöhnlich. "
                    "Komma verrutscht, oder € und ct verwechselt?"
                )

    def sections(self, columns: PriceColumns) -> Iterator[Section]:
        for profile, title in _SECTION_TITLES.items():
            grids: list[Grid | str] = []
            for table in self.of_profile(profile):
                own = columns if table.show_gross is None else replace(columns, show_gross=table.show_gross)
                grids += table.grids(own)
            yield Section(title, TABLES_OF_PROFILE[profile], grids)

    def bo4e_parts(self) -> Iterator[Part]:
        for profile in Profile:
            positions = [position for table in self.of_profile(profile) for position in table.bo4e_positions()]
            yield Part(NETWORK_USE, positions=positions, profile=profile)
