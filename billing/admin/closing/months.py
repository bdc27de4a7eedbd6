"""Reconciling a month, and closing it."""

from datetime import date
from functools import partial

from django import forms
from django.contrib import admin, messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from backoffice.access.actors import actor_of
from backoffice.admin.base import ReadOnlyAdmin, list_url
from backoffice.admin.pages import PageContext, ask, page, show
from backoffice.admin.questions import is_confirmed
from backoffice.errors import Question
from backoffice.fields import FormData
from backoffice.responses import download
from backoffice.values.periods import MONTH_NAMES, Period
from billing.admin.closing.statements import StatementPages
from billing.admin.common import year_input
from billing.admin.forms import NetworkChoiceForm, end_of_last_month
from billing.admin.reports import report_page
from billing.books.reconciliation import close_month, reconcile
from billing.books.report_jobs import is_quick
from billing.models import BankEntry, ClosedMonth
from billing.receivables.open_months import closed_until
from tariffs.documents.report import report_file


class MonthForm(NetworkChoiceForm):
    year = year_input(lambda: end_of_last_month().year)
    month = forms.TypedChoiceField(
        label="Monat", choices=list(enumerate(MONTH_NAMES, 1)), coerce=int, initial=lambda: end_of_last_month().month
    )


def _month(data: FormData) -> Period:
    return Period.month_of(date(data["year"], data["month"], 1))


@admin.register(ClosedMonth)
class ClosedMonthAdmin(StatementPages, ReadOnlyAdmin):
    intro = "Stimmen Sie einen Monat ab und schließen Sie ihn. Danach nimmt er keine Buchung mehr an."
    list_display = ("network", "last_day", "closed_by", "closed_at")
    list_display_links = None
    list_filter = ("network",)

    @page("abstimmen", "billing.view_closedmonth", "Monat abstimmen", for_record=False, primary=True)
    def reconcile(self, request: HttpRequest) -> HttpResponse:
        form = MonthForm(request.GET or None, request=request)
        context: PageContext = {}
        if form.is_valid():
            network = form.cleaned_data["network"]
            month = _month(form.cleaned_data)
            context["buttons"] = []
            if request.user.has_perm("billing.add_closedmonth") and month.last_day > closed_until(network):
                url = list_url(ClosedMonth, "close", network=network.pk, year=month.start.year, month=month.start.month)
                context["buttons"] = [("Monat abschließen", url, True)]
            if not is_quick(network):
                params = {"month": str(month.start)}
                return report_page(request, network, "Monat abstimmen", "month", params, *context["buttons"])
            result = reconcile(network, month)
            if (kind := request.GET.get("do")) in ("pdf", "xlsx"):
                content = report_file(kind, network, "Monatsabstimmung", str(month), result.grids)
                return download(f"abstimmung-{network.code}-{month.start:%Y-%m}.{kind}", content)
            context["grids"] = result.grids
            if result.is_balanced:
                context["all_clear"] = "Alles stimmt auf den Cent."
            else:
                context["problems"] = ["Es gibt eine Differenz."]
        return show(
            request,
            "Monat abstimmen",
            form=form,
            submit="Abstimmen",
            other_submits=[("pdf", "PDF"), ("xlsx", "Excel")],
            method="get",
            **context,
        )

    @page("abschliessen", "billing.add_closedmonth", for_record=False)
    def close(self, request: HttpRequest) -> HttpResponse:
        def act(data: FormData) -> HttpResponse:
            waiting = BankEntry.unallocated().filter(network=data["network"], day__lt=_month(data).end).count()
            if waiting and not is_confirmed(request):
                raise Question(
                    f"Bankumsätze bis zum Monatsende, die noch nicht zugeordnet sind: {waiting}. Sie lassen sich auch "
                    "später zuordnen; eine Umbuchung fällt dann in den ersten offenen Monat. Trotzdem abschließen?"
                )
            closed = close_month(actor_of(request), data["network"], _month(data))
            messages.success(request, f"{closed} ist abgeschlossen.")
            return redirect(list_url(ClosedMonth))

        intro = (
            "Danach lässt sich bis zum Ende dieses Monats keine Rechnung und keine Zahlung mehr buchen. "
            "Seine Buchungen werden mit den heutigen Konten der „Kontierung“ gespeichert. Das ist endgültig."
        )
        form = partial(MonthForm, request=request)
        return ask(request, "Monat abschließen", "Abschließen", act, form, request.GET.dict(), intro=intro)
