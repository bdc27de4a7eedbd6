"""Which invoice went out, when and where."""

from django import forms
from django.contrib import admin
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from backoffice.access.actors import actor_of
from backoffice.admin.base import NewestOnly, link_to, link_to_list, list_url, url_of
from backoffice.admin.job_hooks import job_home, job_result
from backoffice.admin.job_pages import follow
from backoffice.admin.pages import ask, page, show
from backoffice.fields import FormData
from backoffice.grid import Link
from backoffice.models import Job
from backoffice.panels import Panels
from backoffice.values.money import german
from billing.admin.common import ISSUE
from billing.admin.of_invoice import OfInvoiceAdmin
from billing.market.dispatch import DISPATCH, dispatch_job, resolve_unclear, unsent
from billing.models import Dispatch, Invoice


class ResolveForm(forms.Form):
    has_arrived = forms.BooleanField(
        label="Ist angekommen", required=False, help_text="Ohne Haken geht die Rechnung beim nächsten Versand hinaus."
    )


@admin.register(Dispatch)
class DispatchAdmin(OfInvoiceAdmin):
    paginator = NewestOnly
    intro = "Welche Rechnung wann und wohin hinausging. Keine wird zweimal versandt."
    list_display = ("at", "shown_invoice", "channel", "state", "target", "remark")
    list_filter = ("state", "channel", "invoice__network")

    def panels(self, request: HttpRequest, dispatch: Dispatch) -> Panels:
        return {
            "facts": [
                ("Rechnung", link_to(dispatch.invoice)),
                ("Stand", dispatch.get_state_display()),
                ("An", dispatch.target),
            ],
            "text": dispatch.remark,
        }

    @page("versenden", ISSUE, "Alles Offene versenden", for_record=False, primary=True)
    def send_all(self, request: HttpRequest) -> HttpResponse:
        actor = actor_of(request)
        invoices = actor.visible(Invoice.objects.all())
        waiting = unsent(invoices)
        intro = (
            "Versendet jede ausgestellte Rechnung und jedes Storno, das noch nicht hinausging. "
            f"Zurzeit offen: {german(waiting.count())}."
        )
        return ask(
            request,
            "Alles Offene versenden",
            "Versenden",
            lambda _: follow(dispatch_job(actor, invoices)),
            shown=waiting,
            intro=intro,
        )

    @page("klaeren", ISSUE, "Klären", when=lambda dispatch: dispatch.state == "sending", primary=True)
    def resolve(self, request: HttpRequest, dispatch: Dispatch) -> HttpResponse:
        def act(data: FormData) -> HttpResponse:
            resolve_unclear(actor_of(request), dispatch, data["has_arrived"])
            return redirect(url_of(dispatch))

        return ask(
            request,
            "Versand klären",
            "Speichern",
            act,
            ResolveForm,
            intro="Der Versand wurde unterbrochen. Bitte beim Empfänger oder im Mailserver nachsehen.",
        )

    @job_result(DISPATCH)
    def sent(self, request: HttpRequest, job: Job) -> HttpResponse:
        findings = {kind: job.result.get(kind, ()) for kind in ("errors", "warnings")}
        buttons = [("Weiter: Versandprotokoll", list_url(Dispatch), False)]
        return show(
            request, job.title, "backoffice/job.html", job=job, counted=DISPATCH.counted, buttons=buttons, **findings
        )

    @job_home(DISPATCH)
    def after_sending(self, job: Job) -> Link:
        return link_to_list(Dispatch)
