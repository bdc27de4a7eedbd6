"""Every kind of data file, by the name that `import_data` takes."""

from billing.imports.base import BulkResource
from billing.imports.load_profiles import LoadProfileResource
from billing.imports.measurements import ConsumptionResource, ReadingResource
from billing.imports.meter_points import MeterPointResource
from billing.imports.partners import NetworkResource, SupplierResource
from billing.imports.supply_changes import SupplyChangeResource
from billing.imports.take_over import OpeningBalanceResource, OpenItemResource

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
    )
}
