"""The accrual at the end of a year, and its folder."""

from dataclasses import replace
from datetime import date
from functools import partial

from django import forms
from django.contrib import admin, messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from backoffice.access.actors import actor_of
from backoffice.admin.base import ReadOnlyAdmin, list_url, record_url
from backoffice.admin.job_hooks import job_result
from backoffice.admin.job_pages import follow
from backoffice.admin.pages import PageContext, ask, page, show
from backoffice.fields import FormData, PastDayInput
from backoffice.grid import Grid
from backoffice.models import Job
from backoffice.panels import Panels
from backoffice.responses import download
from billing.admin.forms import NetworkChoiceForm, last_year, reason_input
from billing.admin.reports import report_page
from billing.books.year_end import FREEZE, LONGEST_REASON, freeze_job, stamp_of, withdraw
from billing.books.year_end_folder import folder_zip
from billing.books.year_end_report import accrual_report
from billing.exports.export import year_end_postings
from billing.models import NetworkInput, YearEnd
from billing.revenue.accrual import stored_accrual
from billing.revenue.presenting import Report

VIEW, ADD = "billing.view_yearend", "billing.add_yearend"


class CutOffForm(NetworkChoiceForm):
    cut_off = PastDayInput(label="Stichtag", initial=lambda: date(last_year(), 12, 31))
    even_incomplete = forms.BooleanField(
        label="Auch unvollständig", required=False, help_text="Wenn Marktlokationen oder Monate des Vorsystems fehlen."
    )


class WithdrawForm(forms.Form):
    reason = reason_input(max_length=LONGEST_REASON)


def _report(frozen: YearEnd) -> Report:
    accrual = stored_accrual(frozen)
    report = accrual_report(frozen.network, frozen.cut_off, accrual, stamp_of(frozen))
    if not frozen.is_withdrawn:
        return report
    storno = ["War sie schon gebucht, braucht Ihre Buchhaltung die Storno-Stapel."] if accrual.postings else []
    return replace(
        report,
        title=f"{report.title} (zurückgenommen)",
        file_stem=f"{report.file_stem}-zurueckgenommen",
        warnings=[str(frozen.withdrawal), *storno, *report.warnings],
    )


@admin.register(YearEnd)
class YearEndAdmin(ReadOnlyAdmin):
    guide = "Jahresabschluss"
    intro = "Mengen und Erlöse zu einem Stichtag, festgeschrieben mit Buchungen und dem Ordner für die Prüfung."
    list_display = ("__str__", "frozen_by", "frozen_at", "state")
    list_filter = ("network",)
    list_select_related = ("network", "withdrawal")
    related_lists = (NetworkInput,)

    @admin.display(description="Stand")
    def state(self, frozen: YearEnd) -> str:
        if frozen.is_withdrawn:
            return "zurückgenommen"
        return "gültig" if stored_accrual(frozen).is_whole else "gültig, unvollständig"

    def panels(self, request: HttpRequest, frozen: YearEnd) -> Panels:
        panels = _report(frozen).panels()
        files = [[file.name, file.sha256] for file in frozen.files.order_by("name")]
        return panels | {
            "grids": [*panels["grids"], *([Grid("Im Ordner", ("Datei", "SHA-256"), files)] if files else [])]
        }

    @page("ordner", VIEW, "Ordner herunterladen", when=lambda frozen: frozen.files.exists(), primary=True)
    def folder(self, request: HttpRequest, frozen: YearEnd) -> HttpResponse:
        return download(f"{_report(frozen).file_stem}.zip", folder_zip(frozen))

    @page("buchungen", VIEW, "Buchungen (DATEV)", when=lambda frozen: stored_accrual(frozen).postings)
    def postings(self, request: HttpRequest, frozen: YearEnd) -> HttpResponse:
        return download(f"buchungen-{_report(frozen).file_stem}.zip", year_end_postings(frozen))

    def _file(self, frozen: YearEnd, kind: str) -> HttpResponse:
        report = _report(frozen)
        return download(f"{report.file_stem}.{kind}", report.file(kind))

    @page("pdf", VIEW, "PDF")
    def pdf(self, request: HttpRequest, frozen: YearEnd) -> HttpResponse:
        return self._file(frozen, "pdf")

    @page("xlsx", VIEW, "Excel")
    def xlsx(self, request: HttpRequest, frozen: YearEnd) -> HttpResponse:
        return self._file(frozen, "xlsx")

    @page("zuruecknehmen", ADD, "Zurücknehmen", when=lambda frozen: not frozen.is_withdrawn)
    def withdraw(self, request: HttpRequest, frozen: YearEnd) -> HttpResponse:
        def act(data: FormData) -> HttpResponse:
            withdraw(actor_of(request), frozen, data["reason"])
            messages.success(request, f"Die {frozen} ist zurückgenommen.")
            return redirect(record_url(YearEnd, frozen.pk))

        intro = (
            "Die Zahlen bleiben lesbar und sind als zurückgenommen gekennzeichnet. Der Export storniert ihre Buchungen."
        )
        return ask(request, "Abgrenzung zurücknehmen", "Zurücknehmen", act, WithdrawForm, intro=intro)

    @page("vorschau", VIEW, "Abgrenzung berechnen", for_record=False)
    def preview(self, request: HttpRequest) -> HttpResponse:
        form = CutOffForm(request.GET or None, request=request)
        context: PageContext = {"form": form, "submit": "Berechnen", "method": "get"}
        inputs = ("Einspeisungen", list_url(NetworkInput), False)
        if not form.is_valid():
            return show(
                request, "Abgrenzung berechnen", intro="Dabei wird nichts gespeichert.", buttons=[inputs], **context
            )
        data = form.cleaned_data
        params = {"cut_off": str(data["cut_off"]), "even_incomplete": data["even_incomplete"]}
        return report_page(request, data["network"], "Abgrenzung berechnen", "accrual", params, inputs, **context)

    @page("neu", ADD, "Abgrenzung festschreiben", for_record=False, primary=True)
    def freeze(self, request: HttpRequest) -> HttpResponse:
        def act(data: FormData) -> HttpResponse:
            return follow(freeze_job(actor_of(request), data["network"], data["cut_off"], data["even_incomplete"]))

        intro = (
            "Hält fest, was seit dem 1. Januar abgerechnet ist, und schätzt den Rest bis zum Stichtag. Dazu entstehen "
            "die Buchungen und der Ordner für die Prüfung. Eine frühere Fassung zu diesem Stichtag wird zurückgenommen."
        )
        form = partial(CutOffForm, request=request)
        return ask(request, "Abgrenzung festschreiben", "Festschreiben", act, form, intro=intro)

    @job_result(FREEZE)
    def frozen(self, request: HttpRequest, job: Job) -> HttpResponse:
        return redirect(record_url(YearEnd, job.result["id"]))
