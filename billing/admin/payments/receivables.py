"""Open items, payments, disputes and reminders."""

from collections.abc import Callable, Iterable, Iterator
from datetime import date
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.contrib.admin.helpers import ActionForm
from django.db.models import Count, F, QuerySet, Sum
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone

from backoffice import storage
from backoffice.access.actors import actor_of
from backoffice.admin.base import ReadOnlyAdmin, link_to, list_url, url_of
from backoffice.admin.pages import ask, page, report_errors, show
from backoffice.errors import UserError
from backoffice.fields import PastDayInput
from backoffice.grid import Grid, Link
from backoffice.responses import download
from backoffice.site import Todo
from backoffice.tables.columns import Day, Text
from backoffice.tables.resources import ColumnResource
from backoffice.templatetags.figures import cell
from backoffice.values.money import euros, german, german_euros
from billing.admin.common import ISSUE, FindsIdentifiers, money_column
from billing.admin.files import FileAdmin
from billing.admin.forms import reason_input
from billing.admin.invoicing.invoices import balance_sentence
from billing.models import Dispute, OpenItem, Payment, Reminder
from billing.receivables import disputes, payments
from billing.take_over.imports import OpenItemResource, amount_column


class OfInvoiceAdmin(FindsIdentifiers, ReadOnlyAdmin):
    meter_point_path, invoice_path = "invoice__meter_point", "invoice"
    search_fields = ("invoice__number", "invoice__supplier__name")
    search_help_text = "Rechnungsnummer, Marktlokation oder Lieferant"
    list_select_related = ()

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        return super().get_queryset(request).prefetch_related("invoice__supplier")

    @admin.display(description="Rechnung")
    def shown_invoice(self, record: Any) -> str:
        return cell(link_to(record.invoice))

    @admin.display(description="Lieferant")
    def shown_supplier(self, record: Any) -> str:
        return str(record.invoice.supplier)


class DueFilter(admin.SimpleListFilter):
    title, parameter_name = "Stand", "standing"

    def lookups(self, request: HttpRequest, model_admin: Any) -> Any:
        return [("overdue", "überfällig"), ("disputed", "reklamiert"), ("credit", "Guthaben")]

    def queryset(self, request: HttpRequest, queryset: Any) -> Any:
        return {
            "overdue": payments.overdue(queryset, timezone.localdate()),
            "disputed": payments.disputed(queryset),
            "credit": queryset.filter(amount__lt=0),
        }.get(self.value() or "", queryset)


class OpenItemExport(ColumnResource):
    columns = (
        Text("Rechnung", "number"),
        Text("Lieferant", "name"),
        Text("Marktlokation", "location"),
        Day("Fällig", "due_date"),
        amount_column("Offen", "amount"),
    )

    def rows_of(self, records: Any) -> Iterable[dict[str, Any]]:
        rows = records.values(
            "due_date",
            "amount",
            number=F("invoice__number"),
            name=F("supplier__name"),
            location=F("invoice__meter_point__market_location"),
        )
        return (row | {"amount": euros(row["amount"])} for row in rows)


class DatedActionForm(ActionForm):
    day = forms.CharField(
        label=" am ", required=False, widget=forms.TextInput(attrs={"size": 10, "placeholder": "heute"})
    )


def _require_all_issued_by(items: QuerySet[OpenItem], day: date) -> None:
    if too_new := items.filter(invoice__issue_date__gt=day).first():
        payments.require_issued_by(too_new.invoice, day)


@admin.register(OpenItem)
class OpenItemAdmin(FileAdmin, OfInvoiceAdmin):
    menu = ("Zahlungen", 1)
    intro = "Wählen Sie Posten aus, um sie als bezahlt zu buchen, zu verrechnen oder an sie zu erinnern."
    resource, export_resource = OpenItemResource, OpenItemExport
    list_display = ("shown_invoice", "shown_supplier", "due_date", "shown_amount")
    list_display_links = None
    list_filter = (DueFilter, "network", "supplier")
    action_form = DatedActionForm
    actions = ("settle", "offset", "remind")
    shown_amount = money_column("amount", "Offen")

    def has_pay_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm("billing.add_payment")

    def _act(self, request: HttpRequest, act: Callable[[date], str]) -> bool:
        """Acts on the day that was typed beside the action, and returns whether that went well."""
        try:
            day = PastDayInput(required=False).clean(request.POST.get("day", "").strip())
            messages.success(request, act(day or timezone.localdate()))
        except (UserError, forms.ValidationError) as error:
            report_errors(request, error.messages)
            return False
        return True

    @admin.action(description="Als bezahlt buchen (Guthaben als erstattet)", permissions=["pay"])
    def settle(self, request: HttpRequest, queryset: QuerySet[OpenItem]) -> None:
        def act(day: date) -> str:
            _require_all_issued_by(queryset, day)
            count = payments.settle(actor_of(request), queryset, day)
            if not count:
                raise UserError("Diese Posten sind bereits ausgeglichen.")
            return "Ein Posten ist ausgeglichen." if count == 1 else f"{german(count)} Posten sind ausgeglichen."

        self._act(request, act)

    @admin.action(description="Guthaben mit Forderungen verrechnen", permissions=["pay"])
    def offset(self, request: HttpRequest, queryset: QuerySet[OpenItem]) -> None:
        def act(day: date) -> str:
            _require_all_issued_by(queryset, day)
            return f"{german_euros(payments.offset(actor_of(request), queryset, day))} sind verrechnet."

        self._act(request, act)

    @admin.action(description="Zahlungserinnerung erstellen", permissions=["pay"])
    def remind(self, request: HttpRequest, queryset: QuerySet[OpenItem]) -> HttpResponse | None:
        def act(day: date) -> str:
            return f"Erstellte Erinnerungen: {len(disputes.remind(actor_of(request), queryset, day))}"

        return redirect(list_url(Reminder)) if self._act(request, act) else None

    @page("lieferanten", "billing.view_openitem", "Salden je Lieferant", for_record=False, in_menu=True)
    def by_supplier(self, request: HttpRequest) -> HttpResponse:
        items = self.get_queryset(request).prefetch_related(None).order_by()
        sums = [
            dict(own.values_list("supplier").annotate(Sum("amount")))
            for own in (
                items,
                payments.overdue(items, timezone.localdate()),
                payments.disputed(items),
                items.filter(amount__lt=0),
            )
        ]
        rows: list[list[Any]] = [
            [
                Link(name, list_url(OpenItem, supplier__id__exact=pk)),
                count,
                *(euros(int(own.get(pk, 0))) for own in sums),
            ]
            for pk, name, count in items.values_list("supplier", "supplier__name")
            .annotate(Count("pk"))
            .order_by("supplier__name")
        ]
        total = ["Summe", *map(sum, list(zip(*rows, strict=True))[1:])] if rows else []
        return show(
            request,
            "Salden je Lieferant",
            grids=[
                Grid("", ("Lieferant", "Posten", "Offen €", "Überfällig €", "Reklamiert €", "Guthaben €"), rows, total)
            ],
        )

    def todos(self, request: HttpRequest) -> Iterator[Todo]:
        if cents := payments.overdue(self.get_queryset(request), timezone.localdate()).aggregate(total=Sum("amount"))[
            "total"
        ]:
            yield Todo(f"{german_euros(int(cents))} sind überfällig.", list_url(OpenItem, standing="overdue"))


class UndoPaymentForm(forms.Form):
    reason = reason_input(max_length=160)
    day = PastDayInput(label="Datum", initial=timezone.localdate)


@admin.register(Payment)
class PaymentAdmin(OfInvoiceAdmin):
    menu = ("Zahlungen", 2)
    intro = "Eine Fehlbuchung öffnen Sie über ihr Datum und nehmen sie dort zurück."
    list_display = ("day", "shown_invoice", "shown_supplier", "shown_kind", "shown_amount", "reference")
    list_filter = ("kind", "network")
    shown_amount = money_column("amount", "Betrag")

    def get_queryset(self, request: HttpRequest) -> QuerySet[Payment]:
        return super().get_queryset(request).select_related("reversal")

    @admin.display(description="Art", ordering="kind")
    def shown_kind(self, payment: Payment) -> str:
        return payment.get_kind_display() + (" (zurückgenommen)" if hasattr(payment, "reversal") else "")

    def panels(self, request: HttpRequest, payment: Payment) -> dict[str, Any]:
        facts = [
            ("Rechnung", link_to(payment.invoice)),
            ("Betrag", german_euros(payment.amount)),
            ("Vermerk", payment.reference or "–"),
        ]
        if payment.reverses:
            facts.append(("Nimmt zurück", link_to(payment.reverses)))
        if hasattr(payment, "reversal"):
            facts.append(("Zurückgenommen", link_to(payment.reversal)))
        return {"facts": facts}

    @page("zuruecknehmen", "billing.add_payment", "Buchung zurücknehmen", when=lambda payment: payment.can_be_undone)
    def undo(self, request: HttpRequest, payment: Payment) -> HttpResponse:
        def act(data: dict[str, Any]) -> HttpResponse:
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


class UpholdForm(forms.Form):
    reason = reason_input("Begründung")


@admin.register(Dispute)
class DisputeAdmin(OfInvoiceAdmin):
    menu = ("Zahlungen", 3)
    intro = "Eine abgewiesene Rechnung bleibt strittig, bis Sie sie aufrechterhalten oder stornieren."
    list_display = ("day", "shown_invoice", "shown_supplier", "reason", "state")
    list_filter = ("state", "invoice__network")

    def panels(self, request: HttpRequest, dispute: Dispute) -> dict[str, Any]:
        facts = [
            ("Rechnung", link_to(dispute.invoice)),
            ("Eingang", dispute.day),
            ("Stand", dispute.get_state_display()),
        ]
        return {"facts": facts, "grids": [Grid("", ("Grund", "Entscheidung"), [[dispute.reason, dispute.answer]])]}

    @page("aufrechterhalten", ISSUE, "Rechnung aufrechterhalten", when=lambda dispute: dispute.state == "open")
    def uphold(self, request: HttpRequest, dispute: Dispute) -> HttpResponse:
        def act(data: dict[str, Any]) -> HttpResponse:
            disputes.uphold(actor_of(request), dispute, data["reason"])
            return redirect(url_of(dispute))

        return ask(request, "Rechnung aufrechterhalten", "Aufrechterhalten", act, UpholdForm)

    @page("stornieren", ISSUE, "Rechnung stornieren", when=lambda dispute: dispute.state == "open")
    def give_in(self, request: HttpRequest, dispute: Dispute) -> HttpResponse:
        return redirect(url_of(dispute.invoice, "cancel"))

    def todos(self, request: HttpRequest) -> Iterator[Todo]:
        if count := self.get_queryset(request).filter(state="open").count():
            yield Todo(
                f"Reklamationen, die auf eine Entscheidung warten: {german(count)}",
                list_url(Dispute, state__exact="open"),
                True,
            )


@admin.register(Reminder)
class ReminderAdmin(ReadOnlyAdmin):
    menu = ("Zahlungen", 4)
    intro = "Eine Erinnerung erstellen Sie unter „Offene Posten“, für ausgewählte überfällige Posten."
    list_display = ("day", "supplier", "network", "shown_amount", "shown_pdf")
    list_display_links = None
    list_filter = ("network",)
    shown_amount = money_column("amount", "Betrag")

    @admin.display(description="Schreiben")
    def shown_pdf(self, reminder: Reminder) -> str:
        return cell(Link("PDF", url_of(reminder, "pdf")))

    @page("pdf", "billing.view_reminder", "PDF")
    def pdf(self, request: HttpRequest, reminder: Reminder) -> HttpResponse:
        return download(f"zahlungserinnerung-{reminder.supplier.code}-{reminder.day}.pdf", storage.content_of(reminder))
