"""The buttons on an invoice's page."""

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone

from backoffice.access.actors import actor_of
from backoffice.admin.base import url_of
from backoffice.admin.pages import ask, page
from backoffice.admin.questions import is_confirmed
from backoffice.errors import UserError
from backoffice.fields import CentsInput, FormData, PastDayInput
from backoffice.grid import Grid
from backoffice.responses import download
from backoffice.values.money import euros, german_euros
from billing.admin.common import ISSUE, balance_sentence
from billing.admin.forms import reason_input
from billing.admin.invoicing.invoice_panels import doubts_about
from billing.calculation.bills import CANCELLATION
from billing.calculation.kinds import Family, kind_named
from billing.dunning.late_charges import bill_interest, interest_charges
from billing.invoicing import issuing
from billing.invoicing.cancelling import cancel, later_months
from billing.invoicing.einvoice import XRECHNUNG, einvoice_xml
from billing.invoicing.rendering import invoice_pdf
from billing.invoicing.summaries import refresh_summaries
from billing.models import Dispute, Invoice
from billing.receivables.disputes import open_dispute
from billing.receivables.payments import enter_payment, open_amount

_BY_THE_NEXT_RUN = "Der Zeitraum ist danach wieder offen; der nächste Lauf rechnet ihn neu ab."
_AFTER_CANCELLING = {
    Family.FREE: "Eine freie Rechnung entsteht nicht von selbst neu. Bei Bedarf schreiben Sie eine neue.",
    Family.AREA: "Danach können Sie den Monat mit dem Marktgebietsverantwortlichen neu abrechnen.",
}


def _is_ours(invoice: Invoice) -> bool:
    return invoice.number is not None and not invoice.is_taken_over


def _may_be_issued(invoice: Invoice) -> bool:
    return invoice.number is None and not doubts_about(invoice)


def _stands(invoice: Invoice) -> bool:
    return invoice.status == "issued" and invoice.kind != CANCELLATION


def _was_late(invoice: Invoice) -> bool:
    due = invoice.due_date
    if not _stands(invoice) or invoice.payable <= 0 or due is None or due >= timezone.localdate():
        return False
    return open_amount(invoice) > 0 or invoice.allocations.filter(day__gt=due).exists()


def _named(invoice: Invoice) -> list[tuple[str, str]]:
    return [("Rechnung", str(invoice)), ("Lieferant", str(invoice.supplier)), ("Zeitraum", str(invoice.period))]


class PaymentForm(forms.Form):
    amount = CentsInput(
        label="Betrag in €",
        signed=True,
        help_text="Negativ für eine Erstattung. Eine Fehlbuchung nehmen Sie unter „Gebuchte Zahlungen“ zurück.",
    )
    day = PastDayInput(label="Datum", initial=timezone.localdate)
    reference = forms.CharField(label="Vermerk", required=False, max_length=200)


class DisputeForm(forms.Form):
    reason = reason_input("Grund des Lieferanten")


class CancelForm(forms.Form):
    reason = reason_input("Grund (steht auf dem Storno)")


class InvoicePages:
    @page("ausstellen", ISSUE, "Ausstellen", when=_may_be_issued, primary=True)
    def issue(self, request: HttpRequest, invoice: Invoice) -> HttpResponse:
        def act(_: FormData) -> HttpResponse:
            if refusals := issuing.issue(actor_of(request), invoice.network, [invoice.pk]).refusals:
                raise UserError(*refusals)
            refresh_summaries([invoice.run_id])
            return redirect(url_of(invoice))

        warnings = [f"Zur Prüfung zurückgehalten: {invoice.hold_reason}"] if invoice.hold_reason else []
        return ask(
            request,
            "Rechnung ausstellen",
            "Ausstellen",
            act,
            intro="Die Rechnung erhält ihre Nummer und lässt sich danach nur noch stornieren.",
            warnings=warnings,
            facts=_named(invoice),
        )

    @page("pdf", "billing.view_invoice", "PDF", when=lambda invoice: not invoice.is_taken_over)
    def pdf(self, request: HttpRequest, invoice: Invoice) -> HttpResponse:
        return download(f"{invoice}.pdf", invoice_pdf(invoice))

    @page("xml", "billing.view_invoice", "XRechnung", when=_is_ours)
    def xml(self, request: HttpRequest, invoice: Invoice) -> HttpResponse:
        return download(f"{invoice}.xml", einvoice_xml(invoice, XRECHNUNG))

    @page(
        "zahlung",
        "billing.add_payment",
        "Zahlung buchen",
        when=lambda invoice: invoice.number and invoice.kind != CANCELLATION,
    )
    def pay(self, request: HttpRequest, invoice: Invoice) -> HttpResponse:
        def act(data: FormData) -> HttpResponse:
            payment = enter_payment(
                actor_of(request), invoice, data["amount"], data["day"], data["reference"], is_confirmed(request)
            )
            booked = f"Die {payment} über {german_euros(abs(payment.amount))} ist gebucht."
            messages.success(request, f"{booked} {balance_sentence(invoice)}")
            return redirect(url_of(invoice))

        left = open_amount(invoice)
        initial = {"amount": euros(left)}
        return ask(request, "Zahlung buchen", "Buchen", act, PaymentForm, initial, shown=left, facts=_named(invoice))

    @page("zinsen", ISSUE, "Verzugszinsen berechnen", when=_was_late)
    def interest(self, request: HttpRequest, invoice: Invoice) -> HttpResponse:
        def act(_: FormData) -> HttpResponse:
            charges = bill_interest(actor_of(request), invoice)
            messages.success(request, f"Die Rechnung über {german_euros(charges.payable)} ist ausgestellt.")
            return redirect(url_of(charges))

        grid = Grid("", ("Position", "€"), [[line.label, line.price] for line in interest_charges(invoice).lines()])
        return ask(request, "Verzugszinsen berechnen", "Rechnung ausstellen", act, facts=_named(invoice), grids=[grid])

    @page("reklamation", "billing.add_dispute", "Reklamation erfassen", when=_stands)
    def dispute(self, request: HttpRequest, invoice: Invoice) -> HttpResponse:
        def act(data: FormData) -> HttpResponse:
            dispute = open_dispute(actor_of(request), invoice, data["reason"], timezone.localdate())
            return redirect(url_of(dispute))

        return ask(request, "Reklamation erfassen", "Erfassen", act, DisputeForm)

    @page("stornieren", ISSUE, "Stornieren", when=lambda invoice: _stands(invoice) and _is_ours(invoice))
    def cancel(self, request: HttpRequest, invoice: Invoice) -> HttpResponse:
        def act(data: FormData) -> HttpResponse:
            cancellations = cancel(actor_of(request), invoice, data["reason"])
            if others := ", ".join(map(str, cancellations[:-1])):
                messages.success(request, f"Die späteren Monate sind storniert mit {others}.")
            return redirect(url_of(cancellations[-1]))

        months = [month for month in later_months(invoice) if month.number]
        warnings = []
        if later := ", ".join(map(str, months)):
            warnings.append(f"Die späteren Monate des Jahres werden mit storniert: {later}.")
        for dispute in Dispute.objects.filter(invoice__in=[invoice, *months], state="open").select_related("invoice"):
            warnings.append(f"Damit endet auch die offene Reklamation zu {dispute.invoice}: {dispute.reason}")
        return ask(
            request,
            f"Rechnung {invoice} stornieren",
            "Storno ausstellen",
            act,
            CancelForm,
            intro=_AFTER_CANCELLING.get(kind_named(invoice.kind).family, _BY_THE_NEXT_RUN),
            warnings=warnings,
        )
