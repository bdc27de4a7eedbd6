"""Messages that were read in."""

from collections.abc import Iterator

from django import forms
from django.contrib import admin
from django.http import HttpRequest, HttpResponse

from backoffice.access.actors import actor_of
from backoffice.admin.base import ReadOnlyAdmin, link_to, list_url
from backoffice.admin.job_pages import follow
from backoffice.admin.pages import ask, page, show
from backoffice.admin.search import SHOWN_HITS, numbered
from backoffice.grid import Grid
from backoffice.panels import Panels
from backoffice.responses import download
from backoffice.todos import Todo
from billing.market.inbox import rejections
from billing.market.originals import original_file
from billing.market.receiving import ON_THE_LIST
from billing.models import Message
from billing.uploads.jobs import upload_job, waiting_upload
from billing.uploads.kinds import MESSAGE

# The inbox serves all networks, so only administrators see what it refused.
ADMINISTER = "auth.change_user"


class MessageForm(forms.Form):
    file = forms.FileField(
        label="Datei", help_text="EDIFACT, auch gepackt. Was sich nicht verarbeiten lässt, wird ein Klärfall."
    )


@admin.register(Message)
class MessageAdmin(ReadOnlyAdmin):
    intro = "Eingelesene Messwerte (MSCONS) und Zahlungsavise (REMADV), aus dem Posteingang oder von Hand."
    list_display = ("number", "use_case", "sender", "network", "file_name", "stored_at")
    list_filter = ("use_case", "network")
    list_select_related = ("network",)
    search_fields = ("=number", "=sender")

    def panels(self, request: HttpRequest, message: Message) -> Panels:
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

    @page("import", "billing.add_message", for_record=False)
    def upload(self, request: HttpRequest) -> HttpResponse:
        return ask(
            request,
            "Nachricht einlesen",
            "Einlesen",
            lambda data: follow(
                upload_job(actor_of(request), waiting_upload(actor_of(request), data["file"], MESSAGE))
            ),
            MessageForm,
        )

    @page("abgewiesen", ADMINISTER, "Im Posteingang abgewiesen", for_record=False)
    def rejected(self, request: HttpRequest) -> HttpResponse:
        intro = (
            "Diese Dateien liegen im Ordner „rejected“ des Posteingangs. Nach dem Beheben zurück in den "
            "Posteingang legen, oder löschen."
        )
        problems = rejections()
        all_clear = "" if problems else "Keine."
        return show(request, "Im Posteingang abgewiesen", intro=intro, problems=problems, all_clear=all_clear)

    def found(self, request: HttpRequest, term: str) -> Iterator[Grid]:
        """Those from before there were transactions. The others are found by theirs."""
        whole = self.get_queryset(request).filter(numbered(term), transactions=None)
        rows = [[link_to(each), each.sender] for each in whole[:SHOWN_HITS]]
        yield Grid("Ältere Nachrichten", ("Nachricht", "Absender"), rows)

    def todos(self, request: HttpRequest) -> Iterator[Todo]:
        if request.user.has_perm(ADMINISTER) and (
            found := [each for each in rejections() if not each.endswith(ON_THE_LIST)]
        ):
            yield Todo(f"Im Posteingang abgewiesene Dateien: {len(found)}", list_url(Message, "rejected"), True)
