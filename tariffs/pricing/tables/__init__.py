"""The price models, one a module. Other code asks a `Table`, and never which model it is."""

from tariffs.pricing.tables.base import Table
from tariffs.pricing.tables.sigmoid import SigmoidTable
from tariffs.pricing.tables.steps import StepTable
from tariffs.pricing.tables.tiers import Row, TierTable
from tariffs.pricing.tables.zones import ZoneTable

__all__ = ["Row", "SigmoidTable", "StepTable", "Table", "TierTable", "ZoneTable"]
