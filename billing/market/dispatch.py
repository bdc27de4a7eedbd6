"""Sends each invoice once, on its recipient's channel: by e-mail, or as INVOIC into the outbox."""

import smtplib
from collections.abc import Iterable
from itertools import groupby
from operator import itemgetter
from typing import Any

from django.conf import settings
from django.core.mail import EmailMessage, get_connection
from django.db import connection, transaction
from django.db.models import Exists, OuterRef, QuerySet
from django.utils import timezone
from more_itertools import chunked

from backoffice import audit, jobs
from backoffice.access.actors import COMMAND_LINE, Actor
from backoffice.bulk import insert_rows
from backoffice.errors import UserError
from backoffice.mail import BACKEND
from backoffice.models import Job
from backoffice.values.money import german_euros
from backoffice.values.periods import german_date
from billing.calculation.bills import FREE, SERVICE, SHORTFALL, SURPLUS
from billing.invoicing.numbering import due_date
from billing.invoicing.pdf import title_of
from billing.invoicing.rendering import PDF_WEIGHT, PDFS_IN_A_CHUNK, invoice_pdf
from billing.locking import lock_points
from billing.market import outbox
from billing.market.billing_values import queue_values
from billing.market.edifact import envelope, invoic
from billing.market.price_lists import queue_price_lists
from billing.models import Bookkeeping, Dispatch, Invoice, Transaction

INVOICES_IN_AN_INTERCHANGE = 5000
# The server answered these with a refusal, so it has certainly not taken the mail.
_REFUSALS = (
    smtplib.SMTPRecipientsRefused,
    smtplib.SMTPSenderRefused,
    smtplib.SMTPDataError,
    smtplib.SMTPNotSupportedError,
)


def unsent(invoices: QuerySet[Invoice]) -> QuerySet[Invoice]:
    attempts = Dispatch.objects.filter(invoice=OuterRef("pk")).exclude(state="failed")
    return invoices.filter(~Exists(attempts), number__isnull=False, is_taken_over=False)


@transaction.atomic
def _claim(invoices: list[Invoice], channel: str, target: str) -> QuerySet[Dispatch] | None:
    """Commits the intent before anything leaves. If the process dies after this, a person decides."""
    lock_points({invoice.meter_point_id for invoice in invoices})
    ids = [invoice.pk for invoice in invoices]
    if unsent(Invoice.objects.filter(pk__in=ids)).count() != len(ids):
        return None
    now = connection.ops.adapt_datetimefield_value(timezone.now())
    insert_rows(Dispatch, ("invoice_id", "channel", "target", "at"), [(pk, channel, target, now) for pk in ids])
    return Dispatch.objects.filter(invoice__in=ids, state="sending")


def _failed(invoice: Invoice, channel: str, error: object) -> str:
    Dispatch.objects.create(invoice=invoice, channel=channel, state="failed", remark=str(error), at=timezone.now())
    return f"{invoice}: {error}"


def _mail(invoice: Invoice) -> EmailMessage:
    network = invoice.network
    supplier = invoice.supplier
    if not network.email or not supplier.email:
        raise UserError(f"Bei {supplier if network.email else network} fehlt die E-Mail-Adresse. Bitte ergänzen.")
    subject = f"{title_of(invoice)} {invoice.number}"
    body = (
        f"Guten Tag,\n\nim Anhang erhalten Sie unsere {subject} als E-Rechnung (ZUGFeRD).\n\nMit freundlichen "
        f"Grüßen\n{network.name}\n"
    )
    return EmailMessage(
        subject,
        body,
        network.email,
        [supplier.email],
        attachments=[(f"{invoice.number}.pdf", invoice_pdf(invoice), "application/pdf")],
    )


def _send_mails(invoices: Iterable[Invoice], progress: jobs.Progress) -> jobs.Result:
    if not settings.EMAIL_HOST:
        return {"errors": ["Für E-Rechnungen ist kein Mailserver eingerichtet (NETZENTGELT_SMTP_HOST)."]}
    sent = 0
    errors = []
    server = get_connection(BACKEND)
    try:
        for invoice in invoices:
            progress(sent / PDFS_IN_A_CHUNK)
            try:
                mail = _mail(invoice)
                server.open()
            except UserError as error:
                errors.append(_failed(invoice, "email", error))
                continue
            except OSError as error:
                errors.append(_failed(invoice, "email", f"Der Mailserver ist nicht erreichbar: {error}"))
                continue
            if (claim := _claim([invoice], "email", mail.to[0])) is None:
                continue
            try:
                server.send_messages([mail])
                sent += claim.update(state="sent")
            except OSError as error:
                claim.update(state="failed" if isinstance(error, _REFUSALS) else "sending", remark=str(error))
                errors.append(f"{invoice}: Der Mailserver meldet: {error}")
                _close(server)
    finally:
        _close(server)
    return {"count": sent, "errors": errors}


def _close(server: Any) -> None:
    server.fail_silently = True
    server.close()
    server.fail_silently = False


def _send_interchange(invoices: list[Invoice]) -> jobs.Result:
    books = Bookkeeping.of(invoices[0].network)
    messages = {}
    errors = []
    for invoice in invoices:
        try:
            messages[invoice] = invoic.message(invoice, books)
        except UserError as error:
            errors.append(_failed(invoice, "invoic", error))
    if not messages:
        return {"errors": errors}
    network = invoices[0].network
    sender, receiver = invoic.partners(next(iter(messages)))
    with transaction.atomic():
        if (claim := _claim(list(messages), "invoic", "")) is None:
            return {"errors": errors}
        records = outbox.queue(_record(invoice, receiver, segments) for invoice, segments in messages.items())
        interchange = outbox.pack(network, sender, records, list(messages.values()))
        claim.update(target=interchange.file_name)
    try:
        outbox.deliver(interchange)
    except UserError as error:
        claim.update(state="failed", remark=str(error))
        interchange.transactions.update(state=Transaction.State.REPLACED, reason=str(error))
        return {"errors": [*errors, str(error)]}
    return {"count": claim.update(state="sent"), "errors": errors}


def _record(invoice: Invoice, receiver: str, segments: list[envelope.Segment]) -> Transaction:
    use_case = next(each[1][1] for each in segments if each[0] == "RFF" and each[1][0] == "Z13")
    summary = f"{invoice.get_kind_display()} {invoice} über {german_euros(invoice.payable)}"
    about = {"number": invoice.number, "invoice": invoice, "meter_point_id": invoice.meter_point_id}
    return outbox.letter(invoice.network, receiver, "INVOIC", use_case, [], summary, **about)


def _send_what_they_rest_on(invoices: list[Invoice]) -> None:
    """They are of one network and one recipient."""
    network = invoices[0].network
    supplier = invoices[0].supplier
    if supplier.is_end_customer:
        return
    if not network.market_communication:
        outbox.send_queued(network, about=[each.pk for each in invoices if each.kind in (SHORTFALL, SURPLUS)])
        return
    for batch in chunked(invoices, jobs.chunk_size()):
        queue_values(network, batch, renews_rejected=True)
    if days := [invoice.first_day for invoice in invoices if invoice.kind in (SERVICE, FREE)]:
        queue_price_lists(network, [supplier.code], min(days))
    outbox.send_queued(network)


def _work(work: jobs.Work) -> jobs.Result:
    chosen: Any = unsent(Invoice.objects.filter(pk__in=work.params["ids"]))
    invoices = list(chosen.whole().select_related("network", "supplier", "meter_point").order_by("pk"))
    if not invoices:
        return {}
    try:
        _send_what_they_rest_on(invoices)
    except UserError as error:
        return {"errors": list(error.messages)}
    result = _send_mails(invoices, work.progress) if work.params["channel"] == "email" else _send_interchange(invoices)
    return result | {"warnings": _late_warnings(invoices)}


def _late_warnings(invoices: list[Invoice]) -> list[str]:
    """Of the claims just sent that leave the supplier less than its ten working days."""
    earliest = due_date(timezone.localdate())
    late = Invoice.objects.filter(
        pk__in=[invoice.pk for invoice in invoices],
        dispatches__state="sent",
        open_item__amount__gt=0,
        due_date__lt=earliest,
    )
    return [
        f"Die Rechnung {number} ging zu spät hinaus: Sie nennt als Fälligkeit den {german_date(due)}, zehn Werktage ab "
        f"heute enden aber erst am {german_date(earliest)}. Weist der Lieferant sie ab, bitte stornieren und neu "
        "ausstellen."
        for number, due in late.order_by("pk").values_list("number", "due_date")
        if due
    ]


RESTORED = "Der Versand lief, als die zurückgespielte Sicherung entstand. Die Rechnung kann danach hinausgegangen sein."


def _mark_unclear(job: Job) -> None:
    """No later dispatch sends these invoices until a person says that they have not arrived."""
    for chunk in job.chunks.exclude(state="done"):
        invoices = list(unsent(Invoice.objects.filter(pk__in=chunk.params["ids"])))
        Dispatch.objects.bulk_create(
            Dispatch(invoice=invoice, channel=chunk.params["channel"], remark=RESTORED, at=timezone.now())
            for invoice in invoices
        )
        for invoice in invoices:
            audit.record(COMMAND_LINE, invoice, "Versand unklar: Sicherung zurückgespielt")


DISPATCH = jobs.Kind("dispatch", _work, is_atomic=False, counted="Versandte Rechnungen", after_restore=_mark_unclear)


def dispatch_job(actor: Actor, invoices: QuerySet[Invoice]) -> Job:
    rows = (
        unsent(invoices)
        .order_by("network_id", "supplier_id", "buyer_id", "pk")
        .values_list("network", "supplier", "buyer__content__channel", "pk")
    )
    chunks = []
    for (_, _, channel), of_recipient in groupby(rows.iterator(), key=itemgetter(0, 1, 2)):
        ids = [pk for *_, pk in of_recipient]
        if channel == "email":
            parts = jobs.id_chunks(ids, PDFS_IN_A_CHUNK, PDF_WEIGHT)
        else:
            parts = jobs.id_chunks(ids, INVOICES_IN_AN_INTERCHANGE)
        chunks += [(params | {"channel": channel}, cost) for params, cost in parts]
    return jobs.create(DISPATCH, "Rechnungen versenden", actor, None, chunks)


@transaction.atomic
def resolve_unclear(actor: Actor, dispatch: Dispatch, has_arrived: bool) -> None:
    state = "sent" if has_arrived else "failed"
    if Dispatch.objects.filter(pk=dispatch.pk, state="sending").update(state=state, remark=f"Geklärt von {actor.name}"):
        if not has_arrived:
            lost = dispatch.invoice.transactions.filter(kind="INVOIC", state=Transaction.State.SENT)
            lost.update(state=Transaction.State.REPLACED, reason="Nicht angekommen.")
        audit.record(actor, dispatch.invoice, f"Versand geklärt: {Dispatch.STATES[state]}")
