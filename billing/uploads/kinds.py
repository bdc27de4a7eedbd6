"""Every kind of data file, by the name that `import_data` takes."""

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
