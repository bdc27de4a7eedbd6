"""A sheet's steps: submit, release, revise, follow up."""

from collections.abc import Callable
from datetime import date
from functools import partial
from typing import Any, NamedTuple

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone

from backoffice.access.actors import actor_of
from backoffice.admin.base import url_of
from backoffice.admin.pages import ask, page, show
from backoffice.admin.questions import is_confirmed
from backoffice.errors import Question, UserError
from backoffice.fields import DayInput, FormData, NumberInput
from tariffs.models import PriceSheet
from tariffs.operations import drafts, releasing
from tariffs.operations.checking import check_contents, check_draft, days_lost_by
from tariffs.pricing.adjustment import ADJUSTABLE
from tariffs.pricing.sheet import Sheet
from tariffs.pricing.terms import SHEET_KINDS

CHANGE, RELEASE = "tariffs.change_pricesheet", "tariffs.release_pricesheet"


class FollowUpForm(forms.Form):
    valid_from = DayInput(label="Gültig ab")
    valid_to = DayInput(label="Gültig bis", required=False, help_text="Leer: bis zum nächsten Preisblatt.")
    kind = forms.ChoiceField(label="Art", choices=SHEET_KINDS.items())

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for key, label in ADJUSTABLE.items():
            self.fields[key] = NumberInput(
                label=f"{label}, Änderung in %", required=False, signed=True, usual_maximum=999
            )

    def clean(self) -> None:
        for key in ADJUSTABLE:
            if not -100 <= (self.cleaned_data.get(key) or 0) <= 1000:
                self.add_error(key, "Bitte einen Wert zwischen -100 und 1000 angeben.")


def _lacks_final(record: PriceSheet) -> bool:
    finals = record.network.sheets.in_force().filter(valid_from=record.valid_from, kind="final")
    return record.kind == "provisional" and record.is_in_force and not finals.exists()


class _Review(NamedTuple):
    """What a person sees before any release."""

    problems: list[str]
    warnings: list[str]
    facts: list[tuple[str, str]]
    lost_days: list[str]


class _Texts(NamedTuple):
    title: str
    submit: str
    intro: str
    success: str


class WorkflowPages:
    @page(
        "einreichen",
        CHANGE,
        "Zur Freigabe einreichen",
        when=lambda each: each.status == "draft" and each.network.four_eyes,
        primary=True,
        locks=True,
    )
    def submit(self, request: HttpRequest, record: PriceSheet) -> HttpResponse:
        def act(_: FormData) -> HttpResponse:
            releasing.submit(actor_of(request), record)
            messages.success(request, "Das Preisblatt ist eingereicht. Eine zweite Person kann es jetzt freigeben.")
            return redirect(url_of(record))

        intro = "Jede weitere Änderung nimmt die Einreichung zurück."
        return ask(
            request, "Zur Freigabe einreichen", "Einreichen", act, intro=intro, warnings=check_draft(record).warnings
        )

    @page("freigeben", RELEASE, "Freigeben", when=lambda each: each.is_draft, primary=True, locks=True)
    def release(self, request: HttpRequest, record: PriceSheet) -> HttpResponse:
        try:
            review = self._review(record, record, record.frozen())
        except UserError as error:
            review = _Review(error.messages, [], [], [])
        review.problems.extend(filter(None, [releasing.four_eyes_objection(actor_of(request), record)]))
        texts = _Texts(
            title="Preisblatt freigeben",
            submit="Jetzt freigeben",
            intro=f"{record} wird sofort veröffentlicht und lässt sich dann nur noch durch eine Revision korrigieren.",
            success="Das Preisblatt ist freigegeben und veröffentlicht.",
        )
        return self._ask_to_release(
            request, record, review, texts, lambda: (record, releasing.release(actor_of(request), record))
        )

    def _review(self, record: PriceSheet, draft: PriceSheet, sheet: Sheet) -> _Review:
        """Of `sheet` as the contents of `draft`. `record` is the stored sheet with these figures."""
        errors, warnings = check_contents(draft, sheet)
        if errors:
            return _Review(errors, warnings, [], [])
        lost = [str(days) for days in days_lost_by(draft, sheet) if days.period.start <= timezone.localdate()]
        return _Review([], warnings, self.release_remarks(record), lost)

    def _ask_to_release(
        self,
        request: HttpRequest,
        record: PriceSheet,
        review: _Review,
        texts: _Texts,
        release: Callable[[], tuple[PriceSheet, list[str]]],
    ) -> HttpResponse:
        def act(_: FormData) -> HttpResponse:
            if review.lost_days and not is_confirmed(request):
                raise Question(*review.lost_days, "Trotzdem freigeben?")
            released, remarks = release()
            messages.success(request, texts.success)
            for remark in remarks:
                messages.warning(request, remark)
            return self.after_release(request, released)

        if review.problems:
            back = [("Zurück", url_of(record), False)]
            return show(request, "Freigabe nicht möglich", problems=review.problems, buttons=back)
        return ask(
            request, texts.title, texts.submit, act, intro=texts.intro, warnings=review.warnings, facts=review.facts
        )

    def release_remarks(self, record: PriceSheet) -> list[tuple[str, str]]:
        return []

    def after_release(self, request: HttpRequest, record: PriceSheet) -> HttpResponse:
        return redirect(url_of(record))

    @page("endgueltig", RELEASE, "Endgültig machen", when=_lacks_final, primary=True, locks=True)
    def make_final(self, request: HttpRequest, record: PriceSheet) -> HttpResponse:
        review = self._review(record, PriceSheet(network=record.network), releasing.as_final(record))
        texts = _Texts(
            title="Preisblatt endgültig machen",
            submit="Endgültig freigeben",
            intro="Dieselben Preise werden als endgültig freigegeben. Für andere legen Sie ein Folgepreisblatt an.",
            success="Das endgültige Preisblatt ist freigegeben und veröffentlicht.",
        )
        return self._ask_to_release(
            request, record, review, texts, partial(releasing.make_final, actor_of(request), record)
        )

    @page(
        "folgepreisblatt",
        "tariffs.add_pricesheet",
        "Folgepreisblatt anlegen",
        when=lambda each: each.is_in_force,
        primary=True,
    )
    def follow_up(self, request: HttpRequest, record: PriceSheet) -> HttpResponse:
        def act(data: FormData) -> HttpResponse:
            percents = {key: data[key] for key in ADJUSTABLE if data[key]}
            draft = drafts.follow_up(
                actor_of(request), record, data["valid_from"], data["valid_to"], data["kind"], percents
            )
            messages.success(request, "Der Entwurf ist angelegt.")
            return redirect(url_of(draft))

        start = record.valid_from if _lacks_final(record) else date(record.valid_from.year + 1, 1, 1)
        initial = {"valid_from": start, "valid_to": record.valid_to and date(start.year, 12, 31)}
        intro = (
            "Kopiert das Preisblatt und ändert die gewählten Preise. In geänderten Tabellen werden "
            "Sockelbeträge und fixe "
            "Komponenten neu berechnet, sodass an keiner Grenze ein Sprung entsteht."
        )
        return ask(request, "Folgepreisblatt anlegen", "Entwurf anlegen", act, FollowUpForm, initial, intro=intro)

    @page("revision", "tariffs.add_pricesheet", "Korrigieren (Revision)", when=lambda each: each.is_in_force)
    def revise(self, request: HttpRequest, record: PriceSheet) -> HttpResponse:
        intro = "Die Revision ersetzt dieses Preisblatt, sobald sie freigegeben ist. Es bleibt lesbar."
        return ask(
            request,
            "Preisblatt korrigieren",
            "Revision anlegen",
            lambda _: redirect(url_of(drafts.revise(actor_of(request), record))),
            intro=intro,
        )
