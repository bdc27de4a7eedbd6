"""The accrual at the end of a year."""

from datetime import date
from functools import partial

from django import forms
from django.contrib import admin, messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone

from backoffice.access.actors import actor_of
from backoffice.admin.base import ReadOnlyAdmin, record_url
from backoffice.admin.job_hooks import job_result
from backoffice.admin.job_pages import follow
from backoffice.admin.pages import ask, page
from backoffice.fields import FormData, PastDayInput
from backoffice.models import Job
from backoffice.panels import Panels
from backoffice.responses import download
from backoffice.values.periods import german_date
from billing.admin.forms import NetworkChoiceForm, last_year
from billing.books.year_end import FREEZE, LONGEST_REASON, freeze_job, withdraw
from billing.books.year_end_report import year_end_grids
from billing.models import YearEnd
from tariffs.documents.report import report_file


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

    def panels(self, request: HttpRequest, frozen: YearEnd) -> Panels:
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
        def act(data: FormData) -> HttpResponse:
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
