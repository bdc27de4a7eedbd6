"""A dispatch that was under way when a backup was made has gone on afterwards, for all that the backup knows."""

from django.utils import timezone

from backoffice import audit
from backoffice.access.actors import COMMAND_LINE
from backoffice.models import Job
from billing.market.dispatch import unsent
from billing.models import Dispatch, Invoice

REMARK = "Der Versand lief, als die zurückgespielte Sicherung entstand. Die Rechnung kann danach hinausgegangen sein."


def mark_unclear(job: Job) -> None:
    """No later dispatch sends these invoices until a person says that they have not arrived."""
    for chunk in job.chunks.exclude(state="done"):
        invoices = list(unsent(Invoice.objects.filter(pk__in=chunk.params["ids"])))
        Dispatch.objects.bulk_create(
            Dispatch(invoice=invoice, channel=chunk.params["channel"], remark=REMARK, at=timezone.now())
            for invoice in invoices
        )
        for invoice in invoices:
            audit.record(COMMAND_LINE, invoice, "Versand unklar: Sicherung zurückgespielt")
