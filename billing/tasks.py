"""What a worker does for billing by the clock. Huey finds this module by its name."""

from django.conf import settings
from huey import crontab
from huey.contrib.djhuey import db_periodic_task

from backoffice.storage import remove_leftovers
from billing.market.inbox import read_inbox
from billing.uploads.jobs import remove_old_transfers

db_periodic_task(crontab(), name="read_inbox")(read_inbox)
db_periodic_task(crontab(minute="30", hour="3"), name="remove_old_transfers")(remove_old_transfers)


@db_periodic_task(crontab(minute="30", hour="3"))
def remove_outbox_leftovers() -> None:
    remove_leftovers(settings.OUTBOX, ".txt")
