"""What billing plugs into the layers below it. `ready()` does this once; no import has such an effect."""

from collections.abc import Callable

from django.apps import apps
from django.db.models.signals import post_migrate
from django.dispatch import Signal

from backoffice import jobs, signals
from backoffice.jobs.downloads import BACKUP
from billing.banking.matching import MATCH
from billing.banking.payouts import follow_new_credits
from billing.books.kept_journal import keep_earlier_journals
from billing.books.report_jobs import FIX_ACCOUNT, REPORT
from billing.books.year_end import FREEZE
from billing.exports.export import EXPORT
from billing.invoicing.corrections import REBILL
from billing.invoicing.issuing import ISSUE
from billing.invoicing.rendering import RENDER
from billing.invoicing.reviewing import REVIEW, review_after_release
from billing.invoicing.runs import RUN
from billing.market.allocated_quantities import drop_unsent, queue_allocations
from billing.market.area_reports import report_issued
from billing.market.disconnecting.changes import follow_changed_points
from billing.market.dispatch import DISPATCH
from billing.market.processing import retry_for_points
from billing.market.switching.announcing import announce
from billing.market.switching.customer_values import update_customer_values, withdraw_customer_values
from billing.metering.overdue_readings import ESTIMATE
from billing.metering.substitutes import complete_hours
from billing.receivables.write_offs import drop_write_offs
from billing.retention.erasures import ERASE, SURVEY
from billing.revenue.plans import KEEP_PROOF, keep_proof
from billing.revenue.sheet_work import SOLVE
from billing.routine.daily import DAILY
from billing.routine.first_night import tell_first_night
from billing.supply.forecasts import restore_forecasts, store_forecasts
from billing.supply.unlawful_terms import MEND_TERMS
from billing.uploads.jobs import IMPORT
from billing.uploads.undoing import UNDO
from billing.verifying.verification import VERIFY
from tariffs.documents.last_year import keep_comparison

JOB_KINDS = (
    BACKUP,
    DAILY,
    DISPATCH,
    ERASE,
    ESTIMATE,
    EXPORT,
    FIX_ACCOUNT,
    FREEZE,
    IMPORT,
    ISSUE,
    KEEP_PROOF,
    MATCH,
    MEND_TERMS,
    REBILL,
    RENDER,
    REPORT,
    REVIEW,
    RUN,
    SOLVE,
    SURVEY,
    UNDO,
    VERIFY,
)

# They are called in this order.
RECEIVERS: dict[Signal, list[Callable[..., object]]] = {
    signals.sheet_released: [review_after_release, keep_comparison, keep_proof],
    signals.changes_stored: [complete_hours],
    signals.changed_by_staff: [announce, retry_for_points, follow_changed_points],
    signals.invoices_issued: [
        store_forecasts,
        queue_allocations,
        report_issued,
        update_customer_values,
        follow_new_credits,
    ],
    signals.invoices_cancelled: [drop_write_offs, drop_unsent, restore_forecasts, withdraw_customer_values],
    signals.automation_switched_on: [tell_first_night],
}


def connect() -> None:
    post_migrate.connect(keep_earlier_journals, sender=apps.get_app_config("billing"))
    for kind in JOB_KINDS:
        jobs.register(kind)
    for signal, receivers in RECEIVERS.items():
        for receiver in receivers:
            signal.connect(receiver)
