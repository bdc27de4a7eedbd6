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
        """By field, and then by code."""
        fees = MeteringFee.objects.filter(sheet__network=self.network).values_list("meter_type", "device", named=True)
        meter_types = {fee.meter_type: fee.meter_type for fee in fees if fee.meter_type}
        devices = {fee.device: fee.device for fee in fees if fee.device}
        return {"meter_type": meter_types | terms.METER_TYPES, "devices": devices | terms.DEVICES}

    def codes(self, field: str, text: str) -> str:
        """`field` is meter_type or devices; several devices have commas between them."""
        if field == "devices":
            names = text.split(",")
            what = "Das Zusatzgerät"
        else:
            names = [text]
            what = "Die Zählerart"
        try:
            codes = {known_code(name, self.labels[field], what) for name in names}
        except UserError as error:
            raise UserError(f"{error} Eigene Bezeichnungen müssen zuerst in einem Preisblatt stehen.") from None
        return ",".join(sorted(codes - {""}))
