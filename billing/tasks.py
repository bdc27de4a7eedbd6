"""All that a worker can do for billing."""

from django.conf import settings
from huey import crontab
from huey.contrib.djhuey import db_periodic_task

from backoffice.storage import remove_leftovers
from billing.books import (
    exports,  # noqa: F401
    verification,  # noqa: F401
    year_end,  # noqa: F401
)
from billing.invoicing import (
    corrections,  # noqa: F401
    issuing,  # noqa: F401
    rendering,  # noqa: F401
    runs,  # noqa: F401
)
from billing.market import (
    dispatch,  # noqa: F401
    inbox,
    restored_dispatch,  # noqa: F401
)
from billing.uploads import jobs as uploads

db_periodic_task(crontab(), name="read_inbox")(inbox.read_inbox)
db_periodic_task(crontab(minute="30", hour="3"), name="remove_old_transfers")(uploads.remove_old_transfers)


@db_periodic_task(crontab(minute="30", hour="3"))
def remove_outbox_leftovers() -> None:
    remove_leftovers(settings.OUTBOX, ".txt")
