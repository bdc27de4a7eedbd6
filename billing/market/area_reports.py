"""The market area manager hears of each month once, and after that only of differences."""

from collections import Counter
from datetime import date

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from backoffice import audit
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from backoffice.values.money import german
from backoffice.values.periods import Period
from billing.accounts.of_network import area_month, market_area_manager
from billing.calculation.conversion import month_name
from billing.calculation.kinds import Family, kind_named
from billing.invoicing.drafts import Drafter
from billing.invoicing.issuing import Numbered
from billing.invoicing.stored_drafts import discard
from billing.market import outbox
from billing.market.edifact import ssqnot
from billing.market.edifact.envelope import new_reference
from billing.models import Invoice, Transaction
from tariffs.models import Network


def reported_kwh(network: Network) -> dict[date, int]:
    """By month. Positive is a Mindermenge."""
    months: Counter[date] = Counter()
    for month, kwh in Transaction.area_reports(network.pk).values_list("day", "key"):
        months.update({month or date.min: int(kwh)})
    return dict(months)


def _report(actor: Actor, network: Network, month: Period, invoice_id: int | None) -> bool:
    """Brings what is reported up to what is billed."""
    figures = area_month(network, month)
    earlier = reported_kwh(network).get(month.start)
    if earlier == figures.billed_kwh:
        return False
    rejected = Transaction.objects.filter(network=network, kind="SSQNOT", state=Transaction.State.REJECTED)
    rejected.exclude(invoice__cancellation=None).update(state=Transaction.State.REPLACED)
    kwh = figures.billed_kwh - (earlier or 0)
    number = f"SSQNOT{new_reference()}"
    receiver = market_area_manager().code
    parties = network.market_code, receiver
    segments = ssqnot.report(number, month, kwh, figures.network_account, *parties, timezone.now())
    what = "Mindermenge" if kwh > 0 else "Mehrmenge"
    summary = (
        f"{'Meldung' if earlier is None else 'Nachmeldung'} für {month_name(month.start)}: "
        f"{german(abs(kwh))} kWh {what}"
    )
    about = {"number": number, "day": month.start, "key": str(kwh), "invoice_id": invoice_id}
    outbox.queue([outbox.letter(network, receiver, "SSQNOT", ssqnot.REPORT, segments, summary, **about)])
    audit.record(actor, network, summary)
    return True


def report_issued(actor: Actor, network: Network, issued: list[Numbered], **_: object) -> None:
    for invoice in issued:
        if kind_named(invoice.draft.bill.kind).family == Family.AREA:
            _report(actor, network, invoice.draft.bill.period, invoice.id)


def drafts_of_month(network: Network, month: Period) -> QuerySet[Invoice]:
    return Invoice.objects.drafts_of(network, Family.AREA).filter(first_day=month.start)


@transaction.atomic
def draft_month(network: Network, month: Period) -> tuple[int, list[str]]:
    """Returns how many drafts are new, and why there can be none."""
    if not network.market_code:
        raise UserError(f"Für die Meldung fehlt die Codenummer von {network}. Bitte unter „Netze“ ergänzen.")
    settlements = Invoice.objects.drafts_of(network, Family.SETTLEMENT)
    if waiting := settlements.filter(last_day__range=(month.start, month.last_day)).count():
        discard(list(drafts_of_month(network, month).values_list("pk", flat=True)))
        return 0, [
            f"{month_name(month.start)}: Bitte zuerst die Entwürfe an Lieferanten ausstellen ({german(waiting)})."
        ]
    count, problems = Drafter(network, Family.AREA).draft_without_point(month)
    return count, [f"{month_name(month.start)}: {each.reason}" for each in problems]


def report_without_invoice(actor: Actor, network: Network, month: Period) -> bool:
    """A month whose net is zero is reported too. Returns whether there was anything to report."""
    with transaction.atomic():
        _, problems = draft_month(network, month)
        has_no_invoice = not problems and not drafts_of_month(network, month).exists()
        is_reported = has_no_invoice and _report(actor, network, month, None)
    outbox.send_queued(network, about=[])
    return is_reported
