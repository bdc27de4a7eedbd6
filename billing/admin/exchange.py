"""Messages in, invoices out."""

from collections.abc import Iterator
from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from backoffice.actors import actor_of
from backoffice.admin.base import ReadOnlyAdmin, link_to, link_to_list, list_url, url_of
from backoffice.admin.job_pages import HOMES, follow
from backoffice.admin.pages import ask, page, show
from backoffice.responses import download
from backoffice.site import Todo
from billing.admin.common import ISSUE, form_of
from billing.admin.receivables import OfInvoiceAdmin
from billing.imports.inbox import rejections
from billing.imports.originals import original_file
from billing.imports.uploads import MESSAGE, upload_job
from billing.models import Dispatch, Invoice, Message
from billing.operations.dispatch import DISPATCH, dispatch_job, resolve_unclear, unsent
from tariffs.pricing.money import german

# The inbox serves all networks, so only administrators see what it refused.
ADMINISTER = "auth.change_user"


@admin.register(Message)
class MessageAdmin(ReadOnlyAdmin):
    menu = ("Messwerte", 4)
    intro = "Eingelesene Messwerte (MSCONS) und Zahlungsavise (REMADV), aus dem Posteingang oder von Hand."
    list_display = ("number", "use_case", "sender", "network", "file_name", "stored_at")
    list_filter = ("use_case", "network")
    list_select_related = ("network",)
    search_fields = ("=number", "=sender")

    def panels(self, request: HttpRequest, message: Message) -> dict[str, Any]:
        return {
            "facts": [
                ("Absender", message.sender),
                ("Netz", str(message.network)),
                ("Datei", message.file_name),
                ("Eingelesen", message.stored_at),
            ]
        }

    @page("datei", "billing.view_message", "Originaldatei")
    def original(self, request: HttpRequest, message: Message) -> HttpResponse:
        return download(f"nachricht-{message.pk}.edi", original_file(actor_of(request), message))

    @page("import", "billing.add_message", "Nachricht einlesen", for_record=False, primary=True)
    def upload(self, request: HttpRequest) -> HttpResponse:
        form = form_of(
            file=forms.FileField(
                label="Datei", help_text="MSCONS (13002, 13006, 13008, 13009) oder REMADV (33001, 33002)."
            )
        )
        return ask(
            request,
            "Nachricht einlesen",
            "Einlesen",
            lambda data: follow(upload_job(actor_of(request), MESSAGE, data["file"])),
            form,
        )

    @page("abgewiesen", ADMINISTER, "Im Posteingang abgewiesen", for_record=False)
    def rejected(self, request: HttpRequest) -> HttpResponse:
        intro = (
            "Diese Dateien liegen im Ordner „rejected“ des Posteingangs. Nach dem Beheben zurück in den "
            "Posteingang legen, oder löschen."
        )
        return show(
            request,
            "Im Posteingang abgewiesen",
            intro=intro,
            problems=(found := rejections()),
            all_clear=not found and "Keine.",
        )

    def todos(self, request: HttpRequest) -> Iterator[Todo]:
        if request.user.has_perm(ADMINISTER) and (found := rejections()):
            yield Todo(f"Im Posteingang abgewiesene Dateien: {len(found)}", list_url(Message, "rejected"), True)


@admin.register(Dispatch)
class DispatchAdmin(OfInvoiceAdmin):
    menu = ("Abrechnung", 5)
    intro = "Welche Rechnung wann und wohin hinausging. Keine wird zweimal versandt."
    list_display = ("at", "shown_invoice", "channel", "state", "target", "remark")
    list_filter = ("state", "channel", "invoice__network")

    def panels(self, request: HttpRequest, dispatch: Dispatch) -> dict[str, Any]:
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
        def act(data: dict[str, Any]) -> HttpResponse:
            resolve_unclear(actor_of(request), dispatch, data["has_arrived"])
            return redirect(url_of(dispatch))

        form = form_of(
            has_arrived=forms.BooleanField(
                label="Ist angekommen",
                required=False,
                help_text="Ohne Haken geht die Rechnung beim nächsten Versand hinaus.",
            )
        )
        return ask(
            request,
            "Versand klären",
            "Speichern",
            act,
            form,
            intro="Der Versand wurde unterbrochen. Bitte beim Empfänger oder im Mailserver nachsehen.",
        )

    def todos(self, request: HttpRequest) -> Iterator[Todo]:
        if count := self.get_queryset(request).filter(state="sending").count():
            yield Todo(
                f"Rechnungen, deren Versand unklar ist: {count}", list_url(Dispatch, state__exact="sending"), True
            )


HOMES[DISPATCH.name] = lambda job: link_to_list(Dispatch)
