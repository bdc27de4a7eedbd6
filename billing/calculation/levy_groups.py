"""The levy group follows the contract. Only default and substitute supply is tariff supply (§ 1 Abs. 3 KAV)."""

from datetime import date

from billing.calculation.supply_history import NO_LEVY, History, Named, SupplyRow, row_before, row_on
from tariffs.pricing.terms import LevyGroup

COOKING, TARIFF, SPECIAL = LevyGroup.COOKING.value, LevyGroup.TARIFF.value, LevyGroup.SPECIAL.value
TARIFF_SUPPLY = (COOKING, TARIFF)


def base_row(history: History, day: date) -> SupplyRow | None:
    """What a change on this day takes its terms from."""
    return row_on(history, day) or row_before(history, day) or next(iter(history), None)


def after_change(base: SupplyRow | None, named: Named, default_supplier_id: int | None) -> Named:
    """A change that names no group ends tariff supply, unless it goes to the default supplier."""
    if base is None or "levy_group" in named or base.levy_group not in TARIFF_SUPPLY:
        return named
    if named.get("supplier_id") in (None, base.supplier_id, default_supplier_id):
        return named
    return {**named, "levy_group": SPECIAL}


def of_default_supply(base: SupplyRow) -> str:
    if base.levy_group == NO_LEVY:
        return NO_LEVY
    return COOKING if base.is_for_cooking else TARIFF


def as_claimed(base: SupplyRow, claimed: str, supplier_id: int, default_supplier_id: int | None) -> str:
    """What a supplier's start of supply gets of the group that it names."""
    if base.levy_group == NO_LEVY:
        return NO_LEVY
    return claimed if default_supplier_id in (None, supplier_id) else SPECIAL
