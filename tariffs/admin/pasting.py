"""Paste a table, repair what was read, look at the difference, confirm."""

from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse, QueryDict
from django.shortcuts import redirect
from django.utils.datastructures import MultiValueDict

from backoffice.access.actors import actor_of
from backoffice.admin.base import url_of
from backoffice.admin.fingerprints import fingerprint, sight_of_confirmation
from backoffice.admin.pages import PageContext, show
from backoffice.admin.questions import refusal_context
from backoffice.errors import Stale, UserError
from backoffice.grid import Grid
from backoffice.values.money import german
from tariffs.admin.paste_grid import GridForm, TypedGrid
from tariffs.admin.previews import are_base_prices, base_price_note, tried
from tariffs.files.sheet_tables import with_part
from tariffs.models import PriceSheet
from tariffs.operations.checking import Findings
from tariffs.operations.drafts import replace_contents
from tariffs.pricing import terms
from tariffs.pricing.document import to_document
from tariffs.pricing.sheet import Sheet
from tariffs.pricing.tables import Table
from tariffs.reading.paste import ROLES, STORED_ROLES, Proposal, propose

EMPTY_ROWS = 5
LOOK_AGAIN = "Noch nicht übernommen: Die Vorschau zeigt jetzt Ihre Änderungen. Bitte prüfen und dann übernehmen."
TICK_DESPITE = "Noch nicht übernommen: Bitte bestätigen Sie unten, dass Sie die Meldungen gesehen haben."


class PasteForm(forms.Form):
    table = forms.ChoiceField(label="Tabelle", choices=terms.TABLES.items())
    text = forms.CharField(
        label="Text",
        strip=False,
        widget=forms.Textarea(attrs={"rows": 12, "cols": 90}),
        help_text="Die Tabelle samt Überschriften aus einem PDF, einer Webseite oder Excel kopieren und hier einfügen.",
    )


class ConfirmForm(forms.Form):
    """What the columns mean: as proposed, or as a script that sends no grid confirms it."""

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


@dataclass(frozen=True)
class Preview:
    sheet: Sheet
    row_count: int
    grids: list[Grid]
    findings: Findings
    base_price_note: str

    @property
    def digest(self) -> str:
        return fingerprint(to_document(self.sheet))


def paste_page(request: HttpRequest, record: PriceSheet) -> HttpResponse:
    form = PasteForm(request.POST or None)
    sight = sight_of_confirmation(record)
    context: PageContext = {"form": form, "submit": "Lesen", "seen": sight}
    is_confirming = "confirm" in request.POST
    try:
        sight.check(request)
    except Stale as stale:
        is_confirming = False
        context |= refusal_context(request, stale)
    if form.is_valid():
        table = form.cleaned_data["table"]
        proposal, context["problems"] = _proposal(form.cleaned_data["text"], table)
        context |= {"proposal": proposal, "warnings": proposal.notes, "is_despite": _is_despite(request.POST)}
        units = f"Grenzen in {terms.unit_of(table)}, Preise netto in {terms.price_unit_of(table)}"
        context["caption"] = f"{terms.TABLES[table]}: {units}"
        try:
            before = record.frozen()
            grid_form = _grid_form(request.POST, proposal, table, before.tables.get(table))
            context["confirm"] = grid_form
            if grid_form.is_valid():
                preview = _preview(record, before, table, grid_form, proposal)
                context["preview"] = preview
                if is_confirming:
                    _require_consent(request.POST, proposal, preview)
                    return _store(request, record, table, preview)
        except UserError as error:
            context["obstacles"] = error.messages
    return show(request, "Tabelle einfügen", "tariffs/paste.html", **context)


def _proposal(text: str, table: str) -> tuple[Proposal, list[str]]:
    """With what could not be read. Where nothing could, it is an empty grid."""
    try:
        proposal = propose(text, table)
    except UserError as error:
        rows: list[list[Decimal | None]] = [[None] * len(STORED_ROLES) for _ in range(EMPTY_ROWS)]
        notes = ["Sie können die Tabelle hier eintippen, oder unten den Text ändern."]
        return Proposal(rows, [""] * EMPTY_ROWS, list(STORED_ROLES), notes=notes), error.messages
    return proposal, proposal.problems


def _grid_form(post: QueryDict, proposal: Proposal, table: str, old: Table | None) -> GridForm:
    if "rows" in post:
        return GridForm(_repaired_grid(post), post.dict())
    meaning = ConfirmForm(proposal, post if "confirm" in post else None)
    settings = {field.name: field.value() for field in meaning.settings()}
    grid = TypedGrid.proposed(replace(proposal, roles=[field.value() or "" for field in meaning.roles()]))
    if old and "fixed" not in grid.roles and not meaning.is_bound:
        settings["fixed_per"] = old.fixed_per
    if meaning.is_bound:
        # A script cannot repair a row, so one without a price is left out.
        for row in grid.rows:
            row.is_left_out = "price" in grid.roles and not row.cells[grid.roles.index("price")]
    fixed = [row[grid.roles.index("fixed")] for row in proposal.rows] if "fixed" in grid.roles else []
    if proposal.base_price is not None:
        settings["base_price"] = german(proposal.base_price)
    elif old and old.base_price is not None and not are_base_prices(fixed, table, settings["model"]):
        settings["base_price"] = german(old.base_price)
    return GridForm(grid, settings)


def _repaired_grid(post: QueryDict) -> TypedGrid:
    grid = TypedGrid.sent(post)
    position = post.get("insert", "")[:6]
    if position.isdecimal():
        grid.insert_row(int(position))
    if "add_column" in post:
        grid.add_column()
    return grid


def _preview(record: PriceSheet, before: Sheet, table: str, form: GridForm, proposal: Proposal) -> Preview:
    entries = form.entries(proposal)
    settings = {name: form.cleaned_data[name] for name in form.base_fields}
    after = with_part(before, table, entries, **settings)
    note = base_price_note(before.tables.get(table), after.tables[table])
    grids, findings = tried(record, after)
    return Preview(after, len(entries), grids, findings, note)


def _is_despite(post: QueryDict) -> bool:
    return bool(forms.CheckboxInput().value_from_datadict(post, MultiValueDict(), "despite"))


def _require_consent(post: QueryDict, proposal: Proposal, preview: Preview) -> None:
    if post.get("previewed", preview.digest) != preview.digest:
        raise UserError(LOOK_AGAIN)
    if proposal.problems and not _is_despite(post):
        raise UserError(TICK_DESPITE)


def _store(request: HttpRequest, record: PriceSheet, table: str, preview: Preview) -> HttpResponse:
    replace_contents(actor_of(request), record, preview.sheet, f"Tabelle {terms.TABLES[table]} eingefügt")
    messages.success(request, f"{preview.row_count} Zeilen in „{terms.TABLES[table]}“ übernommen.")
    if preview.base_price_note:
        messages.warning(request, preview.base_price_note)
    return redirect(url_of(record))
