"""What every price model answers, and the Grundpreis that each may have."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import ClassVar, Self

from backoffice.grid import Grid
from backoffice.values.money import Exact, german
from backoffice.values.periods import Period
from tariffs.pricing import terms
from tariffs.pricing.bo4e_parts import Object, flat_position
from tariffs.pricing.charges import Charge
from tariffs.pricing.lines import KW, PIECE, Rate, RateBasis, apply_rates, cents_per_price
from tariffs.pricing.named_price import NamedPrice, moved
from tariffs.pricing.printing import PriceColumns

ALL_BASE_PRICES = "base"  # The name by which they are moved, or held, together.
_ANY_YEAR = Period.year(2001)


@dataclass(frozen=True, kw_only=True)
class Table:
    """A model extends these methods, which on their own cover the Grundpreis."""

    model: ClassVar[str]
    # Quantities with the same `index_for` have the same rates, so their revenue can be computed from their sum.
    has_rows: ClassVar[bool] = False
    # A higher quantity leaves the price of the kWh before it as it was.
    splits_quantity: ClassVar[bool] = False

    name: str
    base_price: Decimal | None = None
    fixed_per: str = "year"
    show_gross: bool | None = None  # None leaves it to the sheet.

    @cached_property
    def unit(self) -> str:
        return terms.unit_of(self.name)

    @property
    def is_capacity(self) -> bool:
        return self.unit == KW

    @cached_property
    def charge(self) -> str:
        return Charge.CAPACITY.value if self.is_capacity else Charge.ENERGY.value

    @property
    def title(self) -> str:
        return terms.TABLES[self.name]

    @property
    def price_label(self) -> str:
        return "Leistungspreis" if self.is_capacity else "Arbeitspreis"

    @property
    def price_unit(self) -> str:
        return terms.price_unit_of(self.name)

    @property
    def cents_per_price(self) -> int:
        return cents_per_price(self.unit)

    @property
    def times_a_year(self) -> int:
        return 12 if self.fixed_per == "month" else 1

    # Billing

    def rates(self, yearly: Exact) -> tuple[Rate, ...]:
        raise NotImplementedError

    def index_for(self, yearly: Exact) -> int:
        """The row that the quantity falls in. Only for a model that `has_rows`."""
        raise NotImplementedError

    @cached_property
    def base_rates(self) -> tuple[Rate, ...]:
        return self._fixed_rates(Charge.BASE, "", "Grundpreis", self.base_price, "")

    def yearly_amount(self, yearly: Decimal) -> int:
        """A full year's rounded lines, in cents."""
        lines = apply_rates(self.rates(yearly), _ANY_YEAR, "", kwh=yearly, yearly_kwh=yearly, peak=yearly)
        return sum(line.amount for line in lines)

    def _unit_rate(self, price: Decimal, tier: str, width: Decimal | None = None) -> Rate:
        basis = RateBasis.YEAR if self.is_capacity else RateBasis.ONCE
        return Rate(self.charge, "", self.unit, price, width, self.price_label, tier, basis)

    def _fixed_rates(self, charge: str, part: str, label: str, price: Decimal | None, tier: str) -> tuple[Rate, ...]:
        if not price:
            return ()
        if self.fixed_per == "month":
            label = f"{label} (12 × {german(price)} €)"
        return (Rate(charge, part, PIECE, price * self.times_a_year, None, label, tier, RateBasis.YEAR),)

    # Moving prices

    def scaled(self, prices: Fraction, base: Fraction) -> Self:
        """`base` is the factor for the Grundpreis and for the first row's fixed amount."""
        if self.base_price is None:
            return self
        return replace(self, base_price=moved(self.base_price, base))

    def continuous(self) -> Self:
        """With every fixed amount but the first row's recomputed, so that no bound has a jump."""
        return self

    def holdable(self) -> dict[str, str]:
        """What the solver can be told to hold, by the name that `solve --hold` takes."""
        return {self.name: f"{self.title}: die ganze Tabelle"}

    def free_prices(self, held: Collection[str]) -> dict[str, Decimal | None]:
        """The prices that the solver may move, by the names that `with_prices` takes."""
        return {} if ALL_BASE_PRICES in held else {"base_price": self.base_price}

    def with_prices(self, prices: Mapping[str, Decimal]) -> Self:
        return replace(self, base_price=prices.get("base_price", self.base_price))

    @property
    def has_negative_fixed_amount(self) -> bool:
        return False

    # Checking

    def errors(self) -> Iterable[str]:
        return ()

    def warnings(self, is_derived: bool) -> Iterable[str]:
        return ()

    # Showing

    def named_prices(self) -> Iterator[NamedPrice]:
        if self.base_price is not None:
            yield NamedPrice(self.title, "Grundpreis", fixed_unit(self), self.base_price)

    def grids(self, columns: PriceColumns) -> Iterator[Grid]:
        if self.base_price is not None:
            heads = ["Grundpreis", *columns.heads("", fixed_unit(self))]
            yield Grid("", heads, [["je Marktlokation", *columns.cells(self.base_price)]])

    def bo4e_positions(self) -> Iterator[Object]:
        if self.base_price is not None:
            yield flat_position("GRUNDPREIS", "Grundpreis", self.base_price, zeitbasis=self._bo4e_fixed_per)

    @property
    def _quantity_name(self) -> str:
        return "höchste Stundenleistung des Jahres" if self.is_capacity else "Jahresmenge"

    @property
    def _bo4e_fixed_per(self) -> str:
        return "MONAT" if self.fixed_per == "month" else "JAHR"

    @property
    def _bo4e_price_fields(self) -> Object:
        if self.is_capacity:
            return {
                "leistungstyp": "LEISTUNGSPREIS_WIRKLEISTUNG",
                "leistungsbezeichnung": self.price_label,
                "preiseinheit": "EUR",
                "bezugsgroesse": "KW",
                "zeitbasis": "JAHR",
                "zonungsgroesse": "LEISTUNG_TH",
            }
        return {
            "leistungstyp": "ARBEITSPREIS_WIRKARBEIT",
            "leistungsbezeichnung": self.price_label,
            "preiseinheit": "CT",
            "bezugsgroesse": "KWH",
            "zonungsgroesse": "WIRKARBEIT_TH",
        }


def fixed_unit(table: Table) -> str:
    return f"€/{terms.FIXED_PER[table.fixed_per]}"
