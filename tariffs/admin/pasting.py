"""Paste a table, look at what was read, confirm."""

from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from backoffice.access.actors import actor_of
from backoffice.admin.base import url_of
from backoffice.admin.fingerprints import sight_of_confirmation
from backoffice.admin.pages import show
from backoffice.admin.questions import refusal_context
from backoffice.errors import Stale, UserError
from tariffs.files.sheet_tables import with_part
from tariffs.models import PriceSheet
from tariffs.operations.drafts import replace_contents
from tariffs.pricing import terms
from tariffs.reading.paste import ROLES, Proposal, propose


class PasteForm(forms.Form):
    table = forms.ChoiceField(label="Tabelle", choices=terms.TABLES.items())
    text = forms.CharField(
        label="Text",
        strip=False,
        widget=forms.Textarea(attrs={"rows": 12, "cols": 90}),
        help_text="Die Tabelle samt Überschriften aus einem PDF, einer Webseite oder Excel kopieren und hier einfügen.",
    )


class ConfirmForm(forms.Form):
    model = forms.ChoiceField(label="Preismodell", choices=[(key, terms.MODELS[key]) for key in ("steps", "zones")])
    fixed_per = forms.ChoiceField(label="Grundpreise je", choices=terms.FIXED_PER.items())

    def __init__(self, proposal: Proposal, data: Any) -> None:
        super().__init__(data, initial={"model": proposal.model, "fixed_per": proposal.fixed_per})
        self.role_names = [f"role_{index}" for index in range(len(proposal.roles))]
        for number, (name, role) in enumerate(zip(self.role_names, proposal.roles, strict=True), 1):
            widget = forms.Select(attrs={"aria-label": f"Spalte {number}"})
            self.fields[name] = forms.ChoiceField(choices=ROLES.items(), initial=role, required=False, widget=widget)
        if proposal.problems:
            self.fields["despite"] = forms.BooleanField(
                label="Trotz der Meldungen übernehmen; ich ergänze den Rest von Hand"
            )

    def roles(self) -> list[Any]:
        return [self[name] for name in self.role_names]

    def settings(self) -> list[Any]:
        return [field for field in self if field.name not in self.role_names]


def paste_page(request: HttpRequest, record: PriceSheet) -> HttpResponse:
    form = PasteForm(request.POST or None)
    sight = sight_of_confirmation(record)
    context: dict[str, Any] = {"form": form, "submit": "Lesen", "seen": sight}
    is_confirming = "confirm" in request.POST
    is_stale = False
    try:
        sight.check(request)
    except Stale as stale:
        is_stale = True
        context |= refusal_context(request, stale)
    if form.is_valid():
        table = form.cleaned_data["table"]
        try:
            proposal = propose(form.cleaned_data["text"], table)
            confirm = ConfirmForm(proposal, request.POST if is_confirming else None)
            context |= {
                "proposal": proposal,
                "confirm": confirm,
                "problems": proposal.problems,
                "warnings": proposal.notes,
            }
            if confirm.is_valid() and not is_stale:
                data = confirm.cleaned_data
                entries = proposal.entries([data[name] for name in confirm.role_names], data["model"])
                sheet = with_part(record.frozen(), table, entries, model=data["model"], fixed_per=data["fixed_per"])
                replace_contents(actor_of(request), record, sheet, f"Tabelle {terms.TABLES[table]} eingefügt")
                messages.success(request, f"{len(entries)} Zeilen in „{terms.TABLES[table]}“ übernommen.")
                return redirect(url_of(record))
        except UserError as error:
            context["problems"] = [*error.messages, *context.get("problems", [])]
    return show(request, "Tabelle einfügen", "tariffs/paste.html", **context)
