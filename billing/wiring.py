"""What billing plugs into the layers below it. `ready()` does this once; no import has such an effect."""

from backoffice import jobs
from billing.banking.matching import MATCH
from billing.books.exports import EXPORT
from billing.books.report_jobs import FIX_ACCOUNT, REPORT
from billing.books.verification import VERIFY
from billing.books.year_end import FREEZE
from billing.intake.changes import AFTER_CHANGES, BEFORE_REVIEW
from billing.invoicing.cancelling import AFTER_CANCELLING
from billing.invoicing.corrections import REBILL
from billing.invoicing.free_invoices import issue_charges
from billing.invoicing.issuing import AFTER_ISSUING, ISSUE, ON_NEW_FORECASTS
from billing.invoicing.rendering import RENDER
from billing.invoicing.reviewing import REVIEW, review_after_release
from billing.invoicing.runs import RUN
from billing.market.allocated_quantities import drop_unsent, queue_allocations
from billing.market.dispatch import DISPATCH
from billing.market.processing import retry_for_points
from billing.market.restored_dispatch import mark_unclear
from billing.market.switching.announcing import announce
from billing.market.switching.customer_values import update_customer_values, withdraw_customer_value
from billing.market.upholding import queue_comdis
from billing.metering.overdue_readings import ESTIMATE
from billing.metering.substitutes import interpolate
from billing.metering.volume_profiles import convert_again
from billing.receivables.disputes import AFTER_UPHOLDING
from billing.receivables.late_charges import ON_LATE_CHARGES
from billing.receivables.write_offs import drop_write_offs
from billing.revenue.plans import KEEP_PROOF, keep_proof
from billing.revenue.sheet_work import SOLVE
from billing.routine.daily import DAILY
from billing.routine.first_night import tell_first_night
from billing.signals import automation_switched_on
from billing.supply.forecasts import restore_forecast, store_forecasts
from billing.supply.unlawful_terms import MEND_TERMS
from billing.uploads.jobs import IMPORT
from tariffs.documents.last_year import keep_comparison
from tariffs.operations.releasing import AFTER_RELEASE

JOB_KINDS = (
    DAILY,
    DISPATCH,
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
    VERIFY,
)


def connect() -> None:
    for kind in JOB_KINDS:
        jobs.register(kind)
    jobs.AFTER_RESTORE[DISPATCH.name] = mark_unclear
    automation_switched_on.connect(tell_first_night)
    AFTER_RELEASE.append(review_after_release)
    AFTER_RELEASE.append(keep_comparison)
    AFTER_RELEASE.append(keep_proof)
    BEFORE_REVIEW.append(convert_again)
    BEFORE_REVIEW.append(interpolate)
    AFTER_CHANGES.append(announce)
    AFTER_CHANGES.append(retry_for_points)
    AFTER_UPHOLDING.append(queue_comdis)
    ON_NEW_FORECASTS.append(store_forecasts)
    AFTER_ISSUING.append(queue_allocations)
    AFTER_ISSUING.append(update_customer_values)
    ON_LATE_CHARGES.append(issue_charges)
    AFTER_CANCELLING.append(drop_write_offs)
    AFTER_CANCELLING.append(drop_unsent)
    AFTER_CANCELLING.append(restore_forecast)
    AFTER_CANCELLING.append(withdraw_customer_value)
