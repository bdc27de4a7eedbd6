"""A folder for each menu. Django finds a page by importing its module."""

from billing.admin.closing import books  # noqa: F401
from billing.admin.invoicing import corrections, dispatches, invoices, runs, services  # noqa: F401
from billing.admin.master_data import meter_points, partners, take_over  # noqa: F401
from billing.admin.metering import measurements, messages  # noqa: F401
from billing.admin.payments import receivables  # noqa: F401
from billing.admin.prices import sheets  # noqa: F401
