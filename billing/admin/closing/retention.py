"""What is due for erasure, the erasures, and their periods."""

from collections.abc import Iterator
from functools import partial

from django.contrib import admin, messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect

from backoffice.access.actors import actor_of
from backoffice.admin.base import OfficeAdmin, ReadOnlyAdmin, link_to_list, list_url, record_url, url_of
from backoffice.admin.job_hooks import job_home, job_result
from backoffice.admin.job_pages import follow
from backoffice.admin.pages import ask, page, show
from backoffice.backup_schedule import pruned_by
from backoffice.fields import FormData
from backoffice.grid import Link
from backoffice.models import Job
from backoffice.panels import Panels
from backoffice.todos import Todo
from backoffice.values.periods import german_date
from billing.admin.forms import NetworkChoiceForm
from billing.models.retention import Erasure, RetentionRules
from billing.retention import erasures
from billing.retention.due import Tally
from billing.retention.erasures import ERASE, SURVEY

State = Erasure.State
VIEW, PROPOSE, RELEASE = "billing.view_erasure", "billing.add_erasure", "billing.release_erasure"
ALSO_GOING = (
    "Was eine Rechnung oder Nachricht nennt, auch ein Name, bleibt dort, bis sie selbst fällig ist. "
    "Mit einer Rechnung gehen ihr PDF, ihre Zahlungen und Nachrichten, die berechneten Dienstleistungen und "
    "beendete Belieferungen. Im Verlauf einer Marktlokation bleibt aus der "
    "gelöschten Zeit nur, wer wann etwas geändert hat. Außerdem gehen alle Arbeitskopien: Exporte, beendete Aufgaben "
    "und verarbeitete Dateien im Posteingang. Frühere Importe lassen sich danach nicht mehr zurücknehmen."
)


def _is_open(erasure: Erasure) -> bool:
    return erasure.state in (State.PROPOSED, State.RELEASED)


@admin.register(RetentionRules)
class RetentionRulesAdmin(OfficeAdmin):
    guide = "Datenschutz"
    intro = "Die Fristen beginnen am Ende des Jahres. Von selbst wird nie etwas gelöscht."
    list_display = ("network", "measurements", "vouchers", "held_from")


@admin.register(Erasure)
class ErasureAdmin(ReadOnlyAdmin):
    guide = "Datenschutz"
    intro = "Eine Person schlägt vor, was nach seiner Frist gelöscht wird, und eine zweite gibt es frei."
    list_display = ("__str__", "network", "state", "author", "released_by", "ended_on")
    list_select_related = ("network", "author")

    def panels(self, request: HttpRequest, erasure: Erasure) -> Panels:
        facts = [("Netz", str(erasure.network)), ("Stand", erasure.get_state_display()), ("Von", str(erasure.author))]
        text = ALSO_GOING
        if erasure.ended_on:
            text = (
                f"Freigegeben von {erasure.released_by}. Die letzte automatische Sicherung mit diesen Daten wird am "
                f"{german_date(pruned_by(erasure.ended_on))} entfernt. "
                "Eigene Sicherungen und Exporte löschen Sie selbst."
            )
        expected = [] if erasure.ended_on else Tally.from_rows(erasure.expected).grids("Vorgeschlagen")
        return {"facts": facts, "text": text, "grids": [*Tally.from_rows(erasure.erased).grids("Gelöscht"), *expected]}

    def todos(self, request: HttpRequest) -> Iterator[Todo]:
        waiting = self.get_queryset(request).filter(state__in=(State.PROPOSED, State.RELEASED))
        for erasure in waiting.exclude(author=request.user.pk) if request.user.has_perm(RELEASE) else ():
            yield Todo(f"{erasure.network}: Die {erasure} ist {erasure.get_state_display()}.", url_of(erasure))

    @page("faellig", VIEW, "Fälliges anzeigen", for_record=False, primary=True)
    def survey(self, request: HttpRequest) -> HttpResponse:
        def act(data: FormData) -> HttpResponse:
            return follow(erasures.survey_job(actor_of(request), data["network"]))

        form = partial(NetworkChoiceForm, request=request)
        return ask(request, "Fälliges anzeigen", "Anzeigen", act, form, intro="Dabei wird nichts gelöscht.")

    @job_result(SURVEY)
    def surveyed(self, request: HttpRequest, job: Job) -> HttpResponse:
        may_propose = job.result["due"] and request.user.has_perm(PROPOSE)
        return show(
            request,
            job.title,
            all_clear="" if job.result["due"] else "Es ist nichts zur Löschung fällig.",
            grids=Tally.from_rows(job.result["due"], job.result["held"]).grids("Fällig"),
            buttons=[("Löschung vorschlagen", list_url(Erasure, "propose", aufgabe=job.pk), True)]
            if may_propose
            else [],
        )

    @page("vorschlagen", PROPOSE, for_record=False)
    def propose(self, request: HttpRequest) -> HttpResponse:
        asked = request.GET.get("aufgabe", "")
        surveys = Job.objects.filter(kind=SURVEY.name, state="done", user=request.user.pk)
        job = get_object_or_404(surveys, pk=asked if asked.isdecimal() and len(asked) < 15 else 0)

        def act(_: FormData) -> HttpResponse:
            erasure = erasures.propose(actor_of(request), job)
            messages.success(request, "Vorgeschlagen. Gelöscht wird erst, wenn eine zweite Person freigibt.")
            return redirect(url_of(erasure))

        grids = Tally.from_rows(job.result["due"]).grids("Wird gelöscht")
        return ask(request, "Löschung vorschlagen", "Vorschlagen", act, intro=ALSO_GOING, grids=grids)

    @page("freigeben", RELEASE, "Freigeben", when=_is_open, primary=True)
    def release(self, request: HttpRequest, erasure: Erasure) -> HttpResponse:
        warning = (
            "Das lässt sich nicht zurücknehmen. Zuvor wird die heutige Sicherung erstellt und geprüft. "
            "Am Ende wird die "
            "Datenbank neu geschrieben; so lange müssen andere warten."
        )
        return ask(
            request,
            f"{erasure} {'freigeben' if erasure.state == State.PROPOSED else 'fortsetzen'}",
            "Endgültig löschen",
            lambda _: follow(erasures.release(actor_of(request), erasure.pk)),
            intro=ALSO_GOING,
            warnings=[warning],
            grids=Tally.from_rows(erasure.expected).grids("Wird gelöscht"),
        )

    @page("verwerfen", PROPOSE, "Verwerfen", when=_is_open)
    def discard(self, request: HttpRequest, erasure: Erasure) -> HttpResponse:
        def act(_: FormData) -> HttpResponse:
            erasures.discard(actor_of(request), erasure.pk)
            return redirect(url_of(erasure))

        warnings = ["Was schon gelöscht ist, bleibt gelöscht."] if erasure.erased else []
        return ask(request, f"{erasure} verwerfen", "Verwerfen", act, warnings=warnings)

    @job_result(ERASE)
    def erased(self, request: HttpRequest, job: Job) -> HttpResponse:
        return redirect(record_url(Erasure, job.params["erasure"]))

    @job_home(ERASE)
    def after_erasing(self, job: Job) -> Link:
        return link_to_list(Erasure)

    @job_home(SURVEY)
    def after_surveying(self, job: Job) -> Link:
        return link_to_list(Erasure)
