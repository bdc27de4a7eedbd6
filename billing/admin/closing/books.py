"""Accounts, the month's close and the year's."""

from datetime import date
from functools import partial
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone

from backoffice.access.actors import actor_of
from backoffice.admin.base import OfficeAdmin, ReadOnlyAdmin, list_url, record_url
from backoffice.admin.job_hooks import job_result
from backoffice.admin.job_pages import follow
from backoffice.admin.pages import ask, page, show
from backoffice.fields import PastDayInput
from backoffice.models import Job
from backoffice.responses import download
from backoffice.values.periods import MONTH_NAMES, Period, german_date
from billing.accounts.open_months import closed_until
from billing.admin.closing.statements import StatementPages
from billing.admin.common import year_input
from billing.admin.forms import NetworkChoiceForm, end_of_last_month, last_year
from billing.books.reconciliation import close_month, reconcile
from billing.books.year_end import FREEZE, LONGEST_REASON, freeze_job, withdraw, year_end_grids
from billing.models import Bookkeeping, ClosedMonth, DebtorAccount, RevenueAccount, YearEnd
from tariffs.documents.report import report_file


class RevenueAccountInline(admin.TabularInline):
    model = RevenueAccount
    extra = 0


class DebtorAccountInline(admin.TabularInline):
    model = DebtorAccount
    extra = 0


@admin.register(Bookkeeping)
class BookkeepingAdmin(OfficeAdmin):
    menu = ("Abschluss", 9)
    intro = "Berater- und Mandantennummer und die Konten für den DATEV-Export, je Netz."
    list_display = ("network", "consultant", "client", "chart")
    inlines = (RevenueAccountInline, DebtorAccountInline)


class MonthForm(NetworkChoiceForm):
    year = year_input(lambda: end_of_last_month().year)
    month = forms.TypedChoiceField(
        label="Monat", choices=list(enumerate(MONTH_NAMES, 1)), coerce=int, initial=lambda: end_of_last_month().month
    )


def _month(data: dict[str, Any]) -> Period:
    return Period.month_of(date(data["year"], data["month"], 1))


@admin.register(ClosedMonth)
class ClosedMonthAdmin(StatementPages, ReadOnlyAdmin):
    menu = ("Abschluss", 1)
    intro = "Stimmen Sie einen Monat ab und schließen Sie ihn. Danach nimmt er keine Buchung mehr an."
    list_display = ("network", "last_day", "closed_by", "closed_at")
    list_display_links = None
    list_filter = ("network",)

    @page("abstimmen", "billing.view_closedmonth", "Monat abstimmen", for_record=False, primary=True)
    def reconcile(self, request: HttpRequest) -> HttpResponse:
        form = MonthForm(request.GET or None, request=request)
        context: dict[str, Any] = {}
        if form.is_valid():
            network = form.cleaned_data["network"]
            month = _month(form.cleaned_data)
            result = reconcile(network, month)
            if (kind := request.GET.get("do")) in ("pdf", "xlsx"):
                content = report_file(kind, network, "Monatsabstimmung", str(month), result.grids)
                return download(f"abstimmung-{network.code}-{month.start:%Y-%m}.{kind}", content)
            context["grids"] = result.grids
            if result.is_balanced:
                context["all_clear"] = "Alles stimmt auf den Cent."
            else:
                context["problems"] = ["Es gibt eine Differenz."]
            if request.user.has_perm("billing.add_closedmonth") and month.last_day > closed_until(network):
                url = list_url(ClosedMonth, "close", network=network.pk, year=month.start.year, month=month.start.month)
                context["buttons"] = [("Monat abschließen", url, True)]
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
        def act(data: dict[str, Any]) -> HttpResponse:
            closed = close_month(actor_of(request), data["network"], _month(data))
            messages.success(request, f"{closed} ist abgeschlossen.")
            return redirect(list_url(ClosedMonth))

        intro = (
            "Danach lässt sich bis zum Ende dieses Monats keine Rechnung und keine Zahlung mehr buchen. "
            "Das ist endgültig."
        )
        form = partial(MonthForm, request=request)
        return ask(request, "Monat abschließen", "Abschließen", act, form, request.GET.dict(), intro=intro)


class FreezeForm(NetworkChoiceForm):
    cut_off = PastDayInput(label="Stichtag", initial=lambda: date(last_year(), 12, 31))


class WithdrawForm(forms.Form):
    reason = forms.CharField(label="Grund", max_length=LONGEST_REASON)


@admin.register(YearEnd)
class YearEndAdmin(ReadOnlyAdmin):
    menu = ("Abschluss", 2)
    intro = "Abgerechnete und geschätzte Mengen und Erlöse zu einem Stichtag, festgeschrieben für die Prüfung."
    list_display = ("__str__", "frozen_by", "frozen_at", "state")
    list_filter = ("network",)
    list_select_related = ("network", "withdrawal")

    @admin.display(description="Stand")
    def state(self, frozen: YearEnd) -> str:
        return "zurückgenommen" if frozen.is_withdrawn else "gültig"

    def panels(self, request: HttpRequest, frozen: YearEnd) -> dict[str, Any]:
        warnings = [str(frozen.withdrawal)] if frozen.is_withdrawn else []
        return {"warnings": warnings, "text": self._intro(frozen), "grids": year_end_grids(frozen)}

    @staticmethod
    def _intro(frozen: YearEnd) -> str:
        at = german_date(timezone.localdate(frozen.frozen_at))
        return (
            f"Gastage vom 01.01.{frozen.cut_off.year} bis zum Stichtag. Festgeschrieben am {at} von "
            f"{frozen.frozen_by}, SHA-256 {frozen.sha256}."
        )

    def _file(self, frozen: YearEnd, kind: str) -> HttpResponse:
        title = f"Abgrenzung zum {german_date(frozen.cut_off)}"
        intro = self._intro(frozen)
        name = f"abgrenzung-{frozen.network.code}-{frozen.cut_off}"
        if frozen.is_withdrawn:
            title += " (zurückgenommen)"
            intro += f" {frozen.withdrawal}"
            name += "-zurueckgenommen"
        return download(f"{name}.{kind}", report_file(kind, frozen.network, title, intro, year_end_grids(frozen)))

    @page("pdf", "billing.view_yearend", "PDF")
    def pdf(self, request: HttpRequest, frozen: YearEnd) -> HttpResponse:
        return self._file(frozen, "pdf")

    @page("xlsx", "billing.view_yearend", "Excel")
    def xlsx(self, request: HttpRequest, frozen: YearEnd) -> HttpResponse:
        return self._file(frozen, "xlsx")

    @page("zuruecknehmen", "billing.add_yearend", "Zurücknehmen", when=lambda frozen: not frozen.is_withdrawn)
    def withdraw(self, request: HttpRequest, frozen: YearEnd) -> HttpResponse:
        def act(data: dict[str, Any]) -> HttpResponse:
            withdraw(actor_of(request), frozen, data["reason"])
            messages.success(request, f"Die {frozen} ist zurückgenommen.")
            return redirect(record_url(YearEnd, frozen.pk))

        intro = "Die Zahlen bleiben lesbar und sind als zurückgenommen gekennzeichnet."
        return ask(request, "Abgrenzung zurücknehmen", "Zurücknehmen", act, WithdrawForm, intro=intro)

    @page("neu", "billing.add_yearend", "Abgrenzung festschreiben", for_record=False, primary=True)
    def freeze(self, request: HttpRequest) -> HttpResponse:
        form = partial(FreezeForm, request=request)
        intro = (
            "Hält fest, was seit dem 1. Januar abgerechnet ist, und schätzt den Rest bis zum Stichtag. Für "
            "denselben Stichtag sind mehrere Fassungen möglich."
        )
        return ask(
            request,
            "Abgrenzung festschreiben",
            "Festschreiben",
            lambda data: follow(freeze_job(actor_of(request), data["network"], data["cut_off"])),
            form,
            intro=intro,
        )

    @job_result(FREEZE)
    def frozen(self, request: HttpRequest, job: Job) -> HttpResponse:
        return redirect(record_url(YearEnd, job.result["id"]))
