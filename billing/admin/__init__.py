"""A folder for each kind of work. Django finds a page by importing its module."""

# The start page lists its to-dos in the order of these imports.
# ruff: noqa: F401, I001
from billing.admin.market import cases, exchange, rules
from billing.admin.closing import bookkeeping, duties, levy_payments, months, publishing, retention, year_ends
from billing.admin.invoicing import corrections, invoices
from billing.admin.payments import open_items, booked, disputes, reminders
from billing.admin.payments import statements, entries, payouts, rules as payment_rules
from billing.admin.invoicing import dispatches, runs, services, credits, routine
from billing.admin.master_data import meter_points, partners, take_over
from billing.admin.metering import measurements, messages, series
from billing.admin.prices import sheets, caps, vat_rates
from billing.admin.uploads import door
