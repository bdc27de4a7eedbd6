from collections.abc import Iterator
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone
from django.utils.html import format_html

from backoffice.access.actors import actor_of
from backoffice.admin.base import ReadOnlyAdmin, link_to, list_url, url_of
from backoffice.admin.job_hooks import job_result
from backoffice.admin.job_pages import follow
from backoffice.admin.pages import SHOWN_MESSAGES, ask, is_confirmed, page, report_errors, show
from backoffice.admin.questions import refusal_context, with_answer
from backoffice.errors import Question, UserError
from backoffice.fields import PastDayInput
from backoffice.grid import Cell, Figure, Grid, Link
from backoffice.models import Job
from backoffice.responses import download
from backoffice.site import Todo
from backoffice.values.money import euros, german, german_euros
from billing.admin.common import ISSUE, CentsInput, FindsIdentifiers, money_column
from billing.admin.forms import reason_input
from billing.admin.invoicing.old_items import OldItemPages
from billing.invoicing import issuing
from billing.invoicing import pdf as document
from billing.invoicing.cancelling import cancel, later_months
from billing.invoicing.drafts import discard_drafts, is_outdated, missing_letterhead
from billing.invoicing.einvoice import XRECHNUNG, einvoice_xml
from billing.invoicing.rendering import invoice_pdf, render_job
from billing.invoicing.reviewing import correction_text
from billing.invoicing.runs import refresh_summaries
from billing.market.dispatch import dispatch_job, unsent
from billing.models import Invoice, Run
from billing.models.invoices import CANCELLATION
from billing.receivables.disputes import open_dispute
from billing.receivables.payments import enter_payment, open_amount


class StatusFilter(admin.SimpleListFilter):
    title, parameter_name = "Status", "status"

    def lookups(self, request: HttpRequest, model_admin: Any) -> Any:
        return [*Invoice.STATUSES.items(), ("held", "Entwurf zur Prüfung"), ("unsent", "nicht versandt")]

    def queryset(self, request: HttpRequest, queryset: Any) -> Any:
        return {
            "draft": queryset.drafts(),
            "held": queryset.drafts().exclude(hold_reason=""),
            "issued": queryset.filter(number__isnull=False, cancellation=None),
            "cancelled": queryset.filter(cancellation__isnull=False),
            "unsent": unsent(queryset),
        }.get(self.value() or "", queryset)


def _is_ours(invoice: Invoice) -> bool:
    return invoice.number is not None and not invoice.is_taken_over


def _stands(invoice: Invoice) -> bool:
    return invoice.status == "issued" and invoice.kind != CANCELLATION


def _named(invoice: Invoice) -> list[tuple[str, str]]:
    return [("Rechnung", str(invoice)), ("Lieferant", str(invoice.supplier)), ("Zeitraum", str(invoice.period))]


def _doubts_about(invoice: Invoice) -> list[str]:
    if invoice.number or missing_letterhead(invoice.network) or not is_outdated(invoice):
        return []
    return ["Die Daten haben sich seit diesem Entwurf geändert. Bitte einen neuen Lauf starten; er ersetzt ihn."]


def _line_grids(invoice: Invoice) -> Iterator[Grid]:
    for block in document.blocks_of(invoice):
        rows: list[list[Cell]] = [
            [name, source, *map(Figure, figures)] for source, own in block.runs for name, *figures in own
        ]
        heads = ("Position", "Zeitraum", "Menge × Preis × Tage des Jahres", "Betrag €")
        yield Grid(block.heading or "Positionen", heads, rows, ["Summe", "", "", euros(block.amount)])
    *sums, last = [[label, euros(cents)] for label, cents in document.sums_of(invoice)]
    yield Grid("", ("", "€"), sums, last)
    yield from document.supporting_grids(invoice)


def _ask_about_held(invoices: QuerySet[Invoice]) -> None:
    held = invoices.filter(number=None).exclude(hold_reason="").select_related("meter_point").order_by("pk")
    if count := held.count():
        reasons = [f"{draft.meter_point}, {draft.period}: {draft.hold_reason}" for draft in held[:SHOWN_MESSAGES]]
        raise Question(
            f"Zur Prüfung zurückgehaltene Entwürfe in der Auswahl: {german(count)}. Trotzdem ausstellen?", *reasons
        )


class SelectionForm(forms.Form):
    """Sends a list's action and its selection once more, under Django's names."""

    action = forms.Field(widget=forms.MultipleHiddenInput)
    select_across = forms.Field(widget=forms.MultipleHiddenInput)
    _selected_action = forms.Field(widget=forms.MultipleHiddenInput)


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


@admin.register(Invoice)
class InvoiceAdmin(OldItemPages, FindsIdentifiers, ReadOnlyAdmin):
    menu = ("Abrechnung", 2)
    invoice_path = "pk"
    list_display = ("__str__", "standing", "meter_point", "supplier", "shown_period", "shown_payable")
    list_filter = (StatusFilter, "kind", "network", "supplier")
    list_select_related = ()
    search_fields = ("number", "supplier__name")
    search_help_text = "Rechnungsnummer, Marktlokation oder Lieferant"
    actions = ("issue_selected", "discard_selected", "send_selected", "render_selected")
    shown_payable = money_column("payable", "Zu zahlen")

    def get_queryset(self, request: HttpRequest) -> QuerySet[Invoice]:
        return super().get_queryset(request).prefetch_related("meter_point", "supplier", "cancellation")

    def has_issue_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm(ISSUE)

    @admin.display(description="Zeitraum", ordering="first_day")
    def shown_period(self, invoice: Invoice) -> str:
        return str(invoice.period).replace(" bis", "\u00a0bis")

    @admin.display(description="Status")
    def standing(self, invoice: Invoice) -> str:
        style = {"draft": "coming", "issued": "good", "cancelled": ""}[invoice.status]
        if invoice.status == "draft" and invoice.hold_reason:
            return format_html('<span class="badge warning">zur Prüfung</span> {}', invoice.hold_reason)
        kind = "" if invoice.kind == "regular" else invoice.get_kind_display()
        return format_html('<span class="badge {}">{}</span> {}', style, Invoice.STATUSES[invoice.status], kind)

    def panels(self, request: HttpRequest, invoice: Invoice) -> dict[str, Any]:
        facts: list[Any] = [
            ("Status", self.standing(invoice)),
            ("Marktlokation", link_to(invoice.meter_point)),
            ("Lieferant", link_to(invoice.supplier)),
            ("Zeitraum", str(invoice.period)),
        ]
        if invoice.number:
            facts += [
                ("Datum", invoice.issue_date),
                ("Fällig", invoice.due_date),
                ("Offen", german_euros(open_amount(invoice.cancels or invoice))),
            ]
        related = {
            "Storniert": invoice.cancels,
            "Storno": getattr(invoice, "cancellation", None),
            "Berichtigt": invoice.replaces,
            "Berichtigung": getattr(invoice, "replacement", None),
        }
        facts += [(label, link_to(other)) for label, other in related.items() if other]
        warnings = [f"Reklamiert: {each.reason}" for each in invoice.disputes.filter(state="open")]
        warnings += (
            [f"{correction_text(invoice.correction)} Anlass: {invoice.correction.cause}"]
            if hasattr(invoice, "correction")
            else []
        )
        warnings += _doubts_about(invoice)
        events: list[list[Cell]] = [
            [each.day, Link(each.get_kind_display(), url_of(each)), each.reference, euros(each.amount)]
            for each in invoice.payments.order_by("pk")
        ]
        events += [
            [each.at, f"Versand: {each.get_state_display()}", each.target or each.remark, None]
            for each in invoice.dispatches.all()
        ]
        grids = [
            *_line_grids(invoice),
            *([Grid("Zahlungen und Versand", ("Datum", "Was", "Vermerk", "€"), events)] if events else []),
        ]
        text = " ".join(document.explanations(invoice))
        if invoice.is_taken_over and invoice.cancels:
            text = (
                f"Der übernommene Posten {invoice.cancels} ist entfernt. Grund: {invoice.details['cancels']['reason']}"
            )
        return {"facts": facts, "warnings": warnings, "text": text, "grids": grids}

    def todos(self, request: HttpRequest) -> Iterator[Todo]:
        invoices = self.get_queryset(request)
        if count := invoices.filter(number=None).count():
            yield Todo(
                f"Rechnungsentwürfe, die auf das Ausstellen warten: {german(count)}", list_url(Invoice, status="draft")
            )
        if count := unsent(invoices).count():
            yield Todo(
                f"Ausgestellte Rechnungen, die noch nicht versandt sind: {german(count)}",
                list_url(Invoice, status="unsent"),
            )

    @admin.action(description="Ausgewählte Entwürfe ausstellen", permissions=["issue"])
    def issue_selected(self, request: HttpRequest, queryset: QuerySet[Invoice]) -> HttpResponse:
        def act() -> HttpResponse:
            if not is_confirmed(request):
                _ask_about_held(chosen)
            return follow(issuing.issue_job(actor_of(request), chosen))

        chosen = queryset.prefetch_related(None)
        try:
            return with_answer(request, act)
        except Question as question:
            context: dict[str, Any] = refusal_context(request, question)
            form = SelectionForm(initial=dict(request.POST.lists()))
            return show(request, "Entwürfe ausstellen", form=form, submit="Ausstellen", **context)

    @admin.action(description="Ausgewählte Entwürfe verwerfen", permissions=["issue"])
    def discard_selected(self, request: HttpRequest, queryset: QuerySet[Invoice]) -> None:
        drafts = dict(queryset.filter(number=None).values_list("pk", "run"))
        count = discard_drafts(actor_of(request), list(drafts))
        refresh_summaries(set(drafts.values()))
        messages.success(request, f"Verworfene Entwürfe: {german(count)}. Der nächste Lauf erstellt sie neu.")

    @admin.action(description="Ausgewählte Rechnungen versenden", permissions=["issue"])
    def send_selected(self, request: HttpRequest, queryset: QuerySet[Invoice]) -> HttpResponse:
        return follow(dispatch_job(actor_of(request), queryset.prefetch_related(None)))

    @admin.action(description="PDFs der ausgewählten Rechnungen erzeugen", permissions=["issue"])
    def render_selected(self, request: HttpRequest, queryset: QuerySet[Invoice]) -> HttpResponse:
        return follow(render_job(actor_of(request), queryset.prefetch_related(None)))

    @page("ausstellen", ISSUE, "Ausstellen", when=lambda invoice: invoice.number is None, primary=True)
    def issue(self, request: HttpRequest, invoice: Invoice) -> HttpResponse:
        def act(_: dict[str, Any]) -> HttpResponse:
            if refusals := issuing.issue(actor_of(request), invoice.network, [invoice.pk]).refusals:
                raise UserError(*refusals)
            refresh_summaries([invoice.run_id])
            return redirect(url_of(invoice))

        return ask(
            request,
            "Rechnung ausstellen",
            "Ausstellen",
            act,
            intro="Die Rechnung erhält ihre Nummer und lässt sich danach nur noch stornieren.",
            warnings=_doubts_about(invoice)
            or ([f"Zur Prüfung zurückgehalten: {invoice.hold_reason}"] if invoice.hold_reason else []),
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
        def act(data: dict[str, Any]) -> HttpResponse:
            payment = enter_payment(
                actor_of(request), invoice, data["amount"], data["day"], data["reference"], is_confirmed(request)
            )
            booked = f"Die {payment} über {german_euros(abs(payment.amount))} ist gebucht."
            messages.success(request, f"{booked} {balance_sentence(invoice)}")
            return redirect(url_of(invoice))

        left = open_amount(invoice)
        initial = {"amount": euros(left)}
        return ask(request, "Zahlung buchen", "Buchen", act, PaymentForm, initial, shown=left, facts=_named(invoice))

    @page("reklamation", "billing.add_dispute", "Reklamation erfassen", when=_stands)
    def dispute(self, request: HttpRequest, invoice: Invoice) -> HttpResponse:
        def act(data: dict[str, Any]) -> HttpResponse:
            return redirect(url_of(open_dispute(actor_of(request), invoice, data["reason"], timezone.localdate())))

        return ask(request, "Reklamation erfassen", "Erfassen", act, DisputeForm)

    @page("stornieren", ISSUE, "Stornieren", when=lambda invoice: _stands(invoice) and _is_ours(invoice))
    def cancel(self, request: HttpRequest, invoice: Invoice) -> HttpResponse:
        later = ", ".join(each.number for each in later_months(invoice) if each.number)
        return ask(
            request,
            f"Rechnung {invoice} stornieren",
            "Storno ausstellen",
            lambda data: redirect(url_of(cancel(actor_of(request), invoice, data["reason"])[-1])),
            CancelForm,
            intro="Der Zeitraum ist danach wieder offen; der nächste Lauf rechnet ihn neu ab.",
            warnings=[f"Die späteren Monate des Jahres werden mit storniert: {later}."] if later else [],
        )

    @job_result(issuing.ISSUE)
    def issued(self, request: HttpRequest, job: Job) -> HttpResponse:
        messages.success(request, f"Ausgestellte Rechnungen: {german(job.result.get('count', 0))}")
        report_errors(request, job.result.get("errors", ()))
        runs = list(Run.objects.filter(pk__in=[pk for pk in job.params["runs"] if pk]))
        return redirect(url_of(runs[0]) if len(runs) == 1 else list_url(Invoice))


def balance_sentence(invoice: Invoice) -> str:
    left = open_amount(invoice)
    if left > 0:
        return f"Offen sind noch {german_euros(left)}."
    return f"Es bleibt ein Guthaben von {german_euros(-left)}." if left else "Die Rechnung ist ausgeglichen."
