"""The released path of these names."""

from billing.models.meter_points import (
    MOST_DISCOUNT_PERCENT,
    MeterPoint,
    OfMeterPoint,
    SupplyPeriod,
    default_reading_month,
    meter_point_subject,
    terms_errors,
)
from billing.models.services import ServiceOrder
from billing.models.suppliers import Supplier
from billing.models.take_over import OpeningBalance

__all__ = [
    "MOST_DISCOUNT_PERCENT", "MeterPoint", "OfMeterPoint", "OpeningBalance", "ServiceOrder", "Supplier", "SupplyPeriod",
    "default_reading_month", "meter_point_subject", "terms_errors",
]  # fmt: skip
