"""Release 1.1.0 could book a bank entry twice in one month, and take it back in a later one."""

from django.db import transaction
from django.db.models import QuerySet

from backoffice import audit
from backoffice.access.actors import Actor
from billing.models import BankEntry
from billing.receivables.ledger import bring_forward


def counted_twice() -> QuerySet[BankEntry]:
    return BankEntry.objects.filter(was_counted_twice=True)


@transaction.atomic
def correct(actor: Actor, entries: QuerySet[BankEntry]) -> int:
    """The closed month keeps its figures. From the first open day on, the money counts once."""
    chosen = list(entries.filter(was_counted_twice=True).select_for_update(no_key=True))
    for entry in chosen:
        bring_forward(entry)
        audit.record(actor, entry, "Doppelte Zählung zum ersten offenen Tag berichtigt")
    BankEntry.objects.filter(pk__in=[each.pk for each in chosen]).update(was_counted_twice=False)
    return len(chosen)
