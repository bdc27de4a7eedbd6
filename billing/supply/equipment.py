"""The meter types and devices that a network knows. A misspelt one would otherwise get the ordinary fee."""

from functools import cached_property

from backoffice.errors import UserError
from tariffs.models import MeteringFee, Network
from tariffs.pricing import terms
from tariffs.pricing.quotes import known_code


class Equipment:
    def __init__(self, network: Network) -> None:
        self.network = network

    @cached_property
    def labels(self) -> dict[str, dict[str, str]]:
        named = list(MeteringFee.objects.filter(sheet__network=self.network).values_list("meter_type", "device"))
        return {
            "meter_type": {name: name for name, _ in named if name} | terms.METER_TYPES,
            "devices": {name: name for _, name in named if name} | terms.DEVICES,
        }

    def codes(self, field: str, text: str) -> str:
        """`field` is meter_type or devices; several devices have commas between them."""
        names, what = (text.split(","), "Das Zusatzgerät") if field == "devices" else ([text], "Die Zählerart")
        try:
            return ",".join(sorted({known_code(name, self.labels[field], what) for name in names} - {""}))
        except UserError as error:
            raise UserError(f"{error} Eigene Bezeichnungen müssen zuerst in einem Preisblatt stehen.") from None
