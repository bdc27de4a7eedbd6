"""What every construct answers."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import ClassVar

from backoffice.values.money import Exact
from tariffs.pricing.bo4e_parts import Part
from tariffs.pricing.connection import Connection
from tariffs.pricing.lines import Rate
from tariffs.pricing.named_price import NamedPrice
from tariffs.pricing.printing import PriceColumns, Section


@dataclass(frozen=True)
class Construct:
    """Its fields are the keys of the sheet that it reads, by the same names; `Sheet.constructs` fills them.

    Every sheet has every construct, so each method must cope with empty keys.
    """

    print_position: ClassVar[int]  # The Preisblatt prints the lowest first.
    adjustable: ClassVar[Mapping[str, str]] = {}  # The factors that `scaled` takes, with their labels.

    def added_rates(self, connection: Connection, yearly_kwh: Exact) -> tuple[Rate, ...]:
        """What the meter point pays for it on every invoice, besides the network charge."""
        return ()

    def named_prices(self) -> Iterable[NamedPrice]:
        raise NotImplementedError

    def scaled(self, factors: Mapping[str, Fraction]) -> Mapping[str, object]:
        """The keys of the sheet that change, with their new values."""
        return {}

    def errors(self) -> Iterable[str]:
        """What keeps the sheet from being released."""
        return ()

    def warnings(self) -> Iterable[str]:
        """What is probably a misprint. Asked only of a sheet without errors."""
        return ()

    def gaps(self) -> Iterable[str]:
        """Warnings of usual meter points that would find no price."""
        return ()

    def sections(self, columns: PriceColumns) -> Iterable[Section]:
        """Empty ones too: they still take the sheet's notes."""
        raise NotImplementedError

    def bo4e_parts(self) -> Iterable[Part]:
        raise NotImplementedError


def duplicate_errors(entries: Iterable[str]) -> Iterator[str]:
    for entry, count in Counter(entries).items():
        if count > 1:
            yield f"{entry.strip()} steht mehrfach im Preisblatt. Bitte nur einen Preis angeben."
