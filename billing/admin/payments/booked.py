"""Booked payments and their allocations, and taking either back."""

from django import forms
from django.contrib import admin, messages
from django.db.models import Model, Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from backoffice.access.actors import actor_of
from backoffice.admin.base import NewestOnly, link_to, url_of
from backoffice.admin.pages import ask, page
from backoffice.fields import FormData
from backoffice.panels import Panels
from backoffice.templatetags.figures import cell
from backoffice.values.money import german_euros
from backoffice.values.periods import german_date
from billing.admin.common import balance_sentence, money_column
from billing.admin.forms import reason_input
from billing.admin.of_invoice import OfInvoiceAdmin
from billing.models import Payment, PaymentAllocation
from billing.receivables import payments
from billing.receivables.open_months import open_day
from billing.receivables.releasing import undo_allocation

PAY = "billing.add_payment"


class UndoForm(forms.Form):
    reason = reason_input(max_length=160)


@admin.register(Payment)
class PaymentAdmin(OfInvoiceAdmin):
    guide = "Fehler zurücknehmen"
    intro = "Alles, was außer Rechnungen einen Saldo ändert. Eine Fehlbuchung öffnen Sie über ihr Datum."
    list_display = ("day", "shown_supplier", "shown_kind", "shown_amount", "shown_invoice", "reference")
    list_filter = ("kind", "network")
    search_fields = ("invoice__number", "supplier__name")
    paginator = NewestOnly
    shown_amount = money_column("amount", "Betrag")

    def get_queryset(self, request: HttpRequest) -> QuerySet[Payment]:
        return super().get_queryset(request).select_related("reversal", "supplier", "entry")

    def get_search_results(
        self, request: HttpRequest, queryset: QuerySet[Model], search_term: str
    ) -> tuple[QuerySet[Model], bool]:
        """The bank's money names no invoice itself, but its allocations do."""
        found, _ = super().get_search_results(request, queryset, search_term)
        if not (term := search_term.strip()):
            return found, False
        named = Q(invoice__number__icontains=term) | Q(invoice__meter_point__market_location=term)
        entries = PaymentAllocation.objects.filter(named).values("entry")
        return queryset.filter(Q(pk__in=found.values("pk")) | Q(entry__in=entries)), False

    @admin.display(description="Beleg")
    def shown_invoice(self, payment: Payment) -> str:
        document = payment.entry or payment.invoice
        return cell(link_to(document)) if document else ""

    @admin.display(description="Lieferant")
    def shown_supplier(self, payment: Payment) -> str:
        return str(payment.supplier or ("–" if payment.kind == "other" else "Zahler unbekannt"))

    @admin.display(description="Art", ordering="kind")
    def shown_kind(self, payment: Payment) -> str:
        return payment.get_kind_display() + (" (zurückgenommen)" if hasattr(payment, "reversal") else "")

    def panels(self, request: HttpRequest, payment: Payment) -> Panels:
        related = {
            "Lieferant": payment.supplier,
            "Rechnung": payment.invoice,
            "Geld und seine Zuordnung": payment.entry,
            "Nimmt zurück": payment.reverses,
            "Zurückgenommen": getattr(payment, "reversal", None),
        }
        facts: list[tuple[str, object]] = [
            ("Betrag", german_euros(payment.amount)),
            ("Vermerk", payment.reference or "–"),
        ]
        facts += [(label, link_to(record)) for label, record in related.items() if record]
        if payment.vat:
            facts.append(("Berichtigte Umsatzsteuer", german_euros(payment.vat)))
        return {"facts": facts}

    @page("zuruecknehmen", PAY, "Buchung zurücknehmen", when=lambda payment: hasattr(payment, "allocation"))
    def undo(self, request: HttpRequest, payment: Payment) -> HttpResponse:
        def act(data: FormData) -> HttpResponse:
            payments.undo_payment(actor_of(request), payment, data["reason"])
            messages.success(request, f"Die Buchung über {amount} ist zurückgenommen. {balance_sentence(invoice)}")
            return redirect(url_of(invoice))

        invoice = payment.allocation.invoice
        amount = german_euros(payment.amount)
        intro = (
            f"{payment} über {amount} zu {invoice}. Nur für eine Fehlbuchung: Es fließt kein Geld. Die Rücknahme wird "
            f"zum {german_date(open_day(payment.network, payment.day))} gebucht."
        )
        return ask(request, "Buchung zurücknehmen", "Zurücknehmen", act, UndoForm, intro=intro)


@admin.register(PaymentAllocation)
class PaymentAllocationAdmin(OfInvoiceAdmin):
    guide = "Fehler zurücknehmen"
    intro = "Welches Geld welche Rechnung ausgleicht. Eine Zuordnung ändert keinen Saldo."
    list_display = ("day", "shown_invoice", "shown_supplier", "shown_amount", "reference")
    paginator = NewestOnly
    shown_amount = money_column("amount", "Betrag")

    def panels(self, request: HttpRequest, allocation: PaymentAllocation) -> Panels:
        related = {"Rechnung": allocation.invoice, "Geld": allocation.entry or allocation.payment}
        facts: list[tuple[str, object]] = [(label, link_to(record)) for label, record in related.items() if record]
        facts += [("Betrag", german_euros(allocation.amount)), ("Vermerk", allocation.reference or "–")]
        return {"facts": facts}

    @page("zuruecknehmen", PAY, "Zuordnung zurücknehmen", when=lambda allocation: allocation.payment_id is None)
    def undo(self, request: HttpRequest, allocation: PaymentAllocation) -> HttpResponse:
        def act(data: FormData) -> HttpResponse:
            undo_allocation(actor_of(request), allocation, data["reason"])
            messages.success(request, f"Die Zuordnung ist zurückgenommen. {balance_sentence(allocation.invoice)}")
            return redirect(url_of(allocation.entry or allocation.invoice))

        effect = (
            "Beide Posten sind danach wieder offen."
            if allocation.is_offset
            else "Das Geld wartet dann unter „Klärfälle“."
        )
        intro = f"{allocation} über {german_euros(allocation.amount)} zu {allocation.invoice}. {effect}"
        return ask(request, "Zuordnung zurücknehmen", "Zurücknehmen", act, UndoForm, intro=intro)
