"""Files for others: the municipality, the accounts department, the auditor, neighbouring systems."""

from datetime import date, timedelta
from functools import partial

from django import forms
from django.contrib import messages
from django.core.files.storage import default_storage
from django.http import FileResponse, HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect
from django.utils import timezone

from backoffice.access.actors import actor_of
from backoffice.admin.base import list_url, url_of
from backoffice.admin.job_hooks import job_result
from backoffice.admin.job_pages import follow
from backoffice.admin.pages import PageContext, ask, page, show
from backoffice.errors import UserError
from backoffice.fields import DayInput, FormData
from backoffice.jobs.downloads import BACKUP, backup_job
from backoffice.models import Job
from backoffice.responses import download
from backoffice.tables.writer import grids_xlsx
from backoffice.values.periods import MONTH_NAMES, Period
from billing.admin.common import ISSUE, year_input
from billing.admin.forms import NetworkChoiceForm, last_year
from billing.admin.reports import report_page
from billing.books.levy import LEVY_INTRO, RHYTHMS, municipality_named
from billing.books.settlement_totals import manager_grid, totals_grid
from billing.books.statements import NO_QUANTITIES, has_quantities, quantities_file
from billing.calculation.conversion import month_name
from billing.calculation.settlement import WINDOW_MONTH
from billing.exports.export import EXPORT, FORMATS, export_job, issue_period
from billing.market.area_reports import draft_month, drafts_of_month, report_without_invoice
from billing.models import Allocation, BalancingPrice, ClosedMonth, Invoice, LevyPayment, Municipality, Run
from billing.verifying.verification import verify_job
from tariffs.models import Network

VIEW = "billing.view_invoice"


class IssueDatesForm(NetworkChoiceForm):
    field_order = ("network", "format")

    since = DayInput(label="Rechnungsdatum ab", initial=lambda: timezone.localdate().replace(month=1, day=1))
    until = DayInput(label="bis", initial=timezone.localdate)


class InvoiceExportForm(IssueDatesForm):
    format = forms.ChoiceField(label="Format", choices=FORMATS.items())


class QuantitiesForm(IssueDatesForm):
    format = forms.ChoiceField(label="Format", choices=[("csv", "CSV"), ("xlsx", "Excel")])


class SettlementsForm(NetworkChoiceForm):
    year = year_input(lambda: timezone.localdate().year)


def _month_due() -> date:
    return (timezone.localdate().replace(day=15) - timedelta(days=30 * WINDOW_MONTH)).replace(day=1)


class MarketAreaForm(NetworkChoiceForm):
    month = forms.TypedChoiceField(
        label="Anwendungsmonat", choices=list(enumerate(MONTH_NAMES, 1)), coerce=int, initial=lambda: _month_due().month
    )
    year = year_input(lambda: _month_due().year)


class LevyForm(NetworkChoiceForm):
    year = year_input(last_year)
    municipality = forms.CharField(label="Gemeinde", required=False, help_text="Leer: alle.")
    rhythm = forms.TypedChoiceField(label="Abschläge im Folgejahr", choices=RHYTHMS.items(), coerce=int, required=False)
    even_incomplete = forms.BooleanField(label="Auch unvollständig", required=False)

    def clean(self) -> None:
        super().clean()
        if not self.errors and (typed := self.cleaned_data["municipality"]):
            try:
                self.cleaned_data["municipality"] = municipality_named(self.cleaned_data["network"], typed)
            except UserError as error:
                self.add_error("municipality", str(error))


class StatementPages:
    @page("export", VIEW, "Export und DATEV", for_record=False, in_menu=True)
    def export(self, request: HttpRequest) -> HttpResponse:
        def act(data: FormData) -> HttpResponse:
            issued = issue_period(data["since"], data["until"])
            conditions = {"network": data["network"].pk, "issue_date__range": [str(issued.start), str(issued.last_day)]}
            return follow(export_job(actor_of(request), data["format"], **conditions))

        form = partial(InvoiceExportForm, request=request)
        return ask(
            request,
            "Rechnungen exportieren",
            "Exportieren",
            act,
            form,
            intro="Sie erhalten eine ZIP-Datei. Ein Export gilt nicht als Versand.",
        )

    @page("konzessionsabgabe", VIEW, "Konzessionsabgabe", for_record=False, in_menu=True)
    def levy(self, request: HttpRequest) -> HttpResponse:
        form = LevyForm(request.GET or None, request=request)
        context: PageContext = {"form": form, "submit": "Anzeigen", "method": "get"}
        buttons = [
            ("Zahlungen an Gemeinden", list_url(LevyPayment), False),
            ("Gemeinden", list_url(Municipality), False),
        ]
        if not form.is_valid():
            return show(request, "Konzessionsabgabe je Gemeinde", intro=LEVY_INTRO, buttons=buttons, **context)
        data = form.cleaned_data
        params = {
            "year": data["year"],
            "municipality": data["municipality"] or None,
            "payments_a_year": data["rhythm"] or 4,
            "even_incomplete": data["even_incomplete"],
        }
        title = f"Konzessionsabgabe Gas {data['year']}"
        return report_page(request, data["network"], title, "levy", params, *buttons, **context)

    @page("mehr-und-mindermengen", VIEW, "Mehr- und Mindermengen", for_record=False, in_menu=True)
    def settlements(self, request: HttpRequest) -> HttpResponse:
        form = SettlementsForm(request.GET or None, request=request)
        chosen = (form.cleaned_data["network"], form.cleaned_data["year"]) if form.is_valid() else None
        grids = [totals_grid(*chosen), manager_grid(*chosen)] if chosen else []
        if grids and request.GET.get("do") == "xlsx":
            return download("mehr-und-mindermengen.xlsx", grids_xlsx("Mehr- und Mindermengen", grids))
        buttons = (
            [("Abrechnen", list_url(Run, "start", mengen=1), True)] if request.user.has_perm("billing.add_run") else []
        )
        if request.user.has_perm(ISSUE):
            buttons.append(("Mit dem MGV abrechnen", list_url(ClosedMonth, "market_area"), False))
        buttons += [("Preise", list_url(BalancingPrice), False), ("Allokationen", list_url(Allocation), False)]
        buttons.append(("Abgerechnete kWh exportieren", list_url(ClosedMonth, "quantities"), False))
        intro = "Die Summen je Monat für den Marktgebietsverantwortlichen. Abgerechnet wird im dritten Monat danach."
        submits: PageContext = {"submit": "Anzeigen", "other_submits": [("xlsx", "Als Excel")], "method": "get"}
        return show(request, "Mehr- und Mindermengen", intro=intro, form=form, grids=grids, buttons=buttons, **submits)

    @page("marktgebiet", ISSUE, for_record=False)
    def market_area(self, request: HttpRequest) -> HttpResponse:
        def act(data: FormData) -> HttpResponse:
            network = data["network"]
            month = Period.month_of(date(data["year"], data["month"], 1))
            _, problems = draft_month(network, month)
            if problems:
                raise UserError(*problems)
            if draft := drafts_of_month(network, month).first():
                messages.success(request, "Bitte den Entwurf prüfen und ausstellen. Damit entsteht auch die Meldung.")
                return redirect(url_of(draft))
            is_reported = report_without_invoice(actor_of(request), network, month)
            said = "ist gemeldet, und abzurechnen ist nichts" if is_reported else "ist schon gemeldet und abgerechnet"
            messages.success(request, f"Der {month_name(month.start)} {said}.")
            return redirect(list_url(ClosedMonth, "settlements", network=network.pk, year=data["year"]))

        intro = (
            "Entwirft die Rechnung oder Gutschrift über den Saldo des Monats, oder über das, was sich seit der letzten "
            "geändert hat. Ein Monat ohne Saldo wird gleich mit 0 kWh gemeldet."
        )
        form = partial(MarketAreaForm, request=request)
        return ask(request, "Mit dem Marktgebietsverantwortlichen abrechnen", "Weiter", act, form, intro=intro)

    @page("mengen", VIEW, for_record=False)
    def quantities(self, request: HttpRequest) -> HttpResponse:
        def act(data: FormData) -> HttpResponse:
            issued = issue_period(data["since"], data["until"])
            if not has_quantities(data["network"], issued):
                raise UserError(NO_QUANTITIES)
            content = quantities_file(data["format"], data["network"], issued)
            return download(f"mengen-{data['network'].code}.{data['format']}", content)

        form = partial(QuantitiesForm, request=request)
        intro = "Die abgerechneten kWh je Marktlokation, Lieferant und Zeitraum, Stornos mit negativer Menge."
        return ask(request, "Mengen exportieren", "Exportieren", act, form, intro=intro)

    @page("pruefen", VIEW, "Bestand prüfen", for_record=False, in_menu=True)
    def verify(self, request: HttpRequest) -> HttpResponse:
        actor = actor_of(request)
        if actor.visible(Network.objects.all()).count() < Network.objects.count():
            raise UserError("Die Prüfung umfasst alle Netze; dazu brauchen Sie Zugriff auf alle.")
        intro = (
            "Prüft, ob die Nummern lückenlos sind, die Summen und Salden stimmen, die Dokumente unverändert sind, kein "
            "Abschlag liegen bleibt und kein Tag doppelt oder gar nicht abgerechnet wird."
        )
        return ask(request, "Bestand prüfen", "Prüfen", lambda _: follow(verify_job(actor)), intro=intro)

    @page("sicherung", "auth.change_user", "Sicherung", for_record=False, in_menu=True)
    def backup(self, request: HttpRequest) -> HttpResponse:
        intro = "Alle Daten und Dokumente in einer Datei, samt Benutzerkonten. Zurück spielt sie „netzentgelt restore“."
        return ask(
            request,
            "Sicherung",
            "Sicherung erstellen",
            lambda _: follow(backup_job(actor_of(request), Invoice.objects.count())),
            intro=intro,
        )

    @job_result(BACKUP)
    def backed_up(self, request: HttpRequest, job: Job) -> HttpResponseBase:
        return self.exported(request, job)

    @job_result(EXPORT)
    def exported(self, request: HttpRequest, job: Job) -> HttpResponseBase:
        if not default_storage.exists(job.result["path"]):
            raise UserError("Exporte werden nach sieben Tagen gelöscht. Bitte erneut exportieren.")
        if "download" in request.GET:
            return FileResponse(
                default_storage.open(job.result["path"]),
                as_attachment=True,
                filename=f"netzentgelt-{job.params.get('format', job.kind)}.zip",
            )
        warnings = job.result.get("warnings", [])
        if job.result.get("is_empty"):
            return show(
                request,
                job.title,
                problems=[*job.result["errors"], "Es ist keine Datei entstanden."],
                warnings=warnings,
            )
        buttons = [("Herunterladen", "?download", True)]
        return show(request, job.title, problems=job.result["errors"], warnings=warnings, buttons=buttons)
