"""Invoices that a supplier has rejected."""

from django import forms
from django.contrib import admin, messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from backoffice.access.actors import actor_of
from backoffice.admin.base import link_to, url_of
from backoffice.admin.pages import ask, page
from backoffice.fields import FormData
from backoffice.grid import Grid
from backoffice.panels import Panels
from backoffice.values.money import german_euros
from billing.admin.common import ISSUE
from billing.admin.forms import reason_input
from billing.admin.invoicing.invoice_panels import source_grids
from billing.admin.of_invoice import OfInvoiceAdmin
from billing.market.upholding import gets_comdis, uphold
from billing.models import Dispute


class UpholdForm(forms.Form):
    reason = reason_input("Begründung")


@admin.register(Dispute)
class DisputeAdmin(OfInvoiceAdmin):
    intro = "Eine abgewiesene Rechnung bleibt strittig, bis Sie sie aufrechterhalten oder stornieren."
    list_display = ("day", "shown_invoice", "shown_supplier", "reason", "state")
    list_filter = ("state", "invoice__network")

    def panels(self, request: HttpRequest, dispute: Dispute) -> Panels:
        invoice = dispute.invoice
        facts = [
            ("Rechnung", link_to(invoice)),
            ("Lieferant", link_to(invoice.supplier)),
            *([("Marktlokation", link_to(invoice.meter_point))] if invoice.meter_point else []),
            ("Kunde", invoice.facts.customer or None),
            ("Zu zahlen", german_euros(invoice.payable)),
            ("Eingang", dispute.day),
            ("Stand", dispute.get_state_display()),
        ]
        texts = Grid("", ("Grund", "Entscheidung"), [[dispute.reason, dispute.answer]])
        return {"facts": facts, "grids": [texts, *source_grids(invoice)]}

    @page("aufrechterhalten", ISSUE, "Rechnung aufrechterhalten", when=lambda dispute: dispute.state == "open")
    def uphold(self, request: HttpRequest, dispute: Dispute) -> HttpResponse:
        def act(data: FormData) -> HttpResponse:
            uphold(actor_of(request), dispute, data["reason"])
            told = "erhält Ihre Begründung als COMDIS" if gets_comdis(dispute.invoice) else "erhält keine Nachricht"
            messages.success(request, f"Die Rechnung {dispute.invoice} bleibt bestehen. Der Lieferant {told}.")
            return redirect(url_of(dispute))

        return ask(request, "Rechnung aufrechterhalten", "Aufrechterhalten", act, UpholdForm)

    @page("stornieren", ISSUE, "Rechnung stornieren", when=lambda dispute: dispute.state == "open")
    def give_in(self, request: HttpRequest, dispute: Dispute) -> HttpResponse:
        return redirect(url_of(dispute.invoice, "cancel"))
