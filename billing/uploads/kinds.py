"""Every kind of data file, by the name that `import_data` takes."""

from backoffice.access.actors import Actor
from billing.intake.resources import BulkResource
from billing.metering.import_load_profiles import LoadProfileResource, VolumeProfileResource
from billing.metering.import_measurements import ConsumptionResource, ReadingResource
from billing.metering.import_series import (
    AllocationResource,
    BalancingPriceResource,
    CalorificValueResource,
    FurtherMeterResource,
    NetworkInputResource,
)
from billing.metering.import_weather import TemperatureResource
from billing.metering.reading_rounds import ReadingRoundResource
from billing.revenue.import_caps import RevenueCapResource
from billing.supply.import_changes import SupplyChangeResource
from billing.supply.import_meter_points import MeterPointResource
from billing.supply.import_partners import NetworkResource, SupplierResource
from billing.take_over.imports import OpeningBalanceResource, OpenItemResource

RESOURCES: dict[str, type[BulkResource]] = {
    resource.kind: resource
    for resource in (
        NetworkResource,
        SupplierResource,
        MeterPointResource,
        SupplyChangeResource,
        ConsumptionResource,
        ReadingResource,
        LoadProfileResource,
        OpeningBalanceResource,
        OpenItemResource,
        RevenueCapResource,
        CalorificValueResource,
        TemperatureResource,
        NetworkInputResource,
        BalancingPriceResource,
        AllocationResource,
        FurtherMeterResource,
        VolumeProfileResource,
        ReadingRoundResource,
    )
}


MESSAGE, STATEMENT, SHEET, PUBLISHED_SHEET, SHADOW_RUN = (
    "message",
    "statement",
    "sheet",
    "published-sheet",
    "shadow-run",
)
_OTHERS = {
    MESSAGE: ("Nachricht (EDIFACT)", "billing.add_message"),
    STATEMENT: ("Kontoauszug", "billing.add_statement"),
    SHEET: ("Preisblatt", "tariffs.add_pricesheet"),
    PUBLISHED_SHEET: ("Veröffentlichtes Preisblatt", "tariffs.add_pricesheet"),
}
_LABELS = {"open-items": "Offene Posten des Vorsystems", "reading-rounds": "Ableseliste", "supply-changes": "Wechsel"}


def label_of(kind: str) -> str:
    if kind in RESOURCES:
        return _LABELS.get(kind) or str(RESOURCES[kind].model._meta.verbose_name_plural)
    return _OTHERS[kind][0] if kind else "noch unklar"


def kinds_for(actor: Actor) -> dict[str, str]:
    """Those that the actor may hand in, with their labels."""
    permissions = {kind: each.permission() for kind, each in RESOURCES.items()}
    permissions |= {kind: permission for kind, (_, permission) in _OTHERS.items()}
    return {kind: label_of(kind) for kind, permission in permissions.items() if actor.has_perm(permission)}
