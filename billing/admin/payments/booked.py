"""Booked payments, and taking one back."""

from django import forms
from django.contrib import admin, messages
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone

from backoffice.access.actors import actor_of
from backoffice.admin.base import link_to, url_of
from backoffice.admin.pages import ask, page
from backoffice.fields import FormData, PastDayInput
from backoffice.panels import Panels
from backoffice.values.money import german_euros
from billing.admin.common import balance_sentence, money_column
from billing.admin.forms import reason_input
from billing.admin.of_invoice import OfInvoiceAdmin
from billing.models import Payment
from billing.receivables import payments


class UndoPaymentForm(forms.Form):
    reason = reason_input(max_length=160)
    day = PastDayInput(label="Datum", initial=timezone.localdate)


@admin.register(Payment)
class PaymentAdmin(OfInvoiceAdmin):
    menu = ("Zahlungen", 2)
    guide = "Fehler zurücknehmen"
    intro = "Eine Fehlbuchung öffnen Sie über ihr Datum und nehmen sie dort zurück."
    list_display = ("day", "shown_invoice", "shown_supplier", "shown_kind", "shown_amount", "reference")
    list_filter = ("kind", "network")
    shown_amount = money_column("amount", "Betrag")

    def get_queryset(self, request: HttpRequest) -> QuerySet[Payment]:
        return super().get_queryset(request).select_related("reversal")

    @admin.display(description="Art", ordering="kind")
    def shown_kind(self, payment: Payment) -> str:
        return payment.get_kind_display() + (" (zurückgenommen)" if hasattr(payment, "reversal") else "")

    def panels(self, request: HttpRequest, payment: Payment) -> Panels:
        facts = [
            ("Rechnung", link_to(payment.invoice)),
            ("Betrag", german_euros(payment.amount)),
            ("Vermerk", payment.reference or "–"),
        ]
        if payment.entry:
            facts.append(("Geld", link_to(payment.entry)))
        if payment.vat:
            facts.append(("Berichtigte Umsatzsteuer", german_euros(payment.vat)))
        if payment.reverses:
            facts.append(("Nimmt zurück", link_to(payment.reverses)))
        if hasattr(payment, "reversal"):
            facts.append(("Zurückgenommen", link_to(payment.reversal)))
        return {"facts": facts}

    @page("zuruecknehmen", "billing.add_payment", "Buchung zurücknehmen", when=lambda payment: payment.can_be_undone)
    def undo(self, request: HttpRequest, payment: Payment) -> HttpResponse:
        def act(data: FormData) -> HttpResponse:
            payments.undo_payment(actor_of(request), payment, data["reason"], data["day"])
            messages.success(
                request, f"Die Buchung über {amount} ist zurückgenommen. {balance_sentence(payment.invoice)}"
            )
            return redirect(url_of(payment.invoice))

        amount = german_euros(payment.amount)
        other_halves = payments.halves_of(payment)[1:]
        return ask(
            request,
            "Buchung zurücknehmen",
            "Zurücknehmen",
            act,
            UndoPaymentForm,
            intro=f"{payment} über {amount} zu {payment.invoice}. Nur für eine Fehlbuchung: Es fließt kein Geld.",
            warnings=[f"Die Gegenbuchung zu {half.invoice} wird mit zurückgenommen." for half in other_halves],
        )
