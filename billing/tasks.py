"""All that a worker can do for billing."""

from django.conf import settings
from huey import crontab
from huey.contrib.djhuey import db_periodic_task

from backoffice.storage import remove_leftovers
from billing.imports import inbox, uploads
from billing.operations import corrections, dispatch, issuing, rendering, restored_dispatch, runs  # noqa: F401
from billing.reports import exports, verification, year_end  # noqa: F401

db_periodic_task(crontab(), name="read_inbox")(inbox.read_inbox)
db_periodic_task(crontab(minute="30", hour="3"), name="remove_old_transfers")(uploads.remove_old_transfers)


@db_periodic_task(crontab(minute="30", hour="3"))
def remove_outbox_leftovers() -> None:
    remove_leftovers(settings.OUTBOX, ".txt")
