"""What a worker does for billing by the clock. Huey finds this module by its name."""

import logging

from django.conf import settings
from huey import crontab
from huey.contrib.djhuey import db_periodic_task

from backoffice.backup_schedule import back_up_if_due
from backoffice.jobs.pulse import unless_running
from backoffice.storage import remove_leftovers
from billing.clearing.cases import refresh
from billing.invoicing.reviewing import review_after_upgrade
from billing.market.inbox import GATEWAY, read_inbox
from billing.market.sending import send_messages
from billing.routine.daily import start_due_days
from billing.routine.overview import renew_overviews
from billing.search import index_all
from billing.uploads.jobs import remove_old_transfers
from tariffs.models import Network

logger = logging.getLogger(__name__)
NIGHTLY = crontab(minute="30", hour="3")

db_periodic_task(crontab())(read_inbox)
db_periodic_task(NIGHTLY)(remove_old_transfers)


@db_periodic_task(NIGHTLY)
def remove_outbox_leftovers() -> None:
    remove_leftovers(settings.OUTBOX, ".txt")


@db_periodic_task(crontab(minute="*/5"))
def send_due_messages() -> None:
    _, errors = send_messages(GATEWAY, Network.objects.exclude(automation=True, routine__answers=False))
    for error in errors:
        logger.warning("Could not send messages: %r", error)


@db_periodic_task(crontab())
@unless_running
def index_for_a_while() -> None:
    """So that jobs get their turn after a large import."""
    index_all(seconds=20)


db_periodic_task(crontab(minute="*/10"))(review_after_upgrade)
db_periodic_task(crontab(minute="*/10"))(start_due_days)
db_periodic_task(crontab(minute="*/5"))(unless_running(renew_overviews))


@db_periodic_task(crontab(minute="40"))
def back_up_on_schedule() -> None:
    back_up_if_due()


@db_periodic_task(crontab(minute="*/5"))
def renew_cases() -> None:
    refresh(plans_again=False)
