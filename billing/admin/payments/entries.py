"""The bank's entries: where their money went, and allocating what is left."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.contrib.admin import ModelAdmin
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils.text import Truncator

from backoffice.access.actors import actor_of
from backoffice.admin.base import NewestOnly, ReadOnlyAdmin, link_to, list_url, url_of
from backoffice.admin.pages import ask, page
from backoffice.admin.questions import is_confirmed
from backoffice.fields import FormData
from backoffice.grid import Cell, Grid, Link
from backoffice.panels import Panels
from backoffice.todos import Todo
from backoffice.values.money import euros, german_euros
from billing.admin.common import money_column
from billing.admin.forms import ReasonForm
from billing.admin.payments.statements import SHOWN_ROWS
from billing.banking import allocating, proposals
from billing.models import BankEntry, Payment, Supplier
from billing.receivables.counted_twice import correct, counted_twice
from billing.receivables.releasing import undo_entry

PAY = "billing.add_payment"
TYPED, KEPT, FOREIGN = "typed", "kept", "foreign"
_ALWAYS = {
    TYPED: "Aufteilen, wie unten getippt",
    KEPT: "Als Geld des unten gewählten Lieferanten vermerken",
    FOREIGN: "Betrifft keine Rechnung, etwa eine Bankgebühr",
}


class AllocationForm(forms.Form):
    choice = forms.ChoiceField(label="Zuordnung", widget=forms.RadioSelect)
    lines = forms.CharField(
        label="Aufteilung",
        required=False,
        max_length=20_000,
        widget=forms.Textarea(attrs={"rows": 4}),
        help_text="Je Zeile eine Rechnungsnummer, dahinter ein Betrag, wenn es nicht der offene ist.",
    )
    supplier = forms.ModelChoiceField(Supplier.objects.all(), label="Lieferant", required=False)

    def __init__(self, *args: Any, choices: dict[str, str], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["choice"].choices = choices.items()  # type: ignore[attr-defined]

    def clean(self) -> None:
        choice = self.cleaned_data.get("choice")
        for name, needing in (("lines", TYPED), ("supplier", KEPT)):
            if bool(self.cleaned_data.get(name)) != (choice == needing):
                self.add_error(name, f"Das gehört zur Auswahl „{_ALWAYS[needing]}“.")


class OpenFilter(admin.SimpleListFilter):
    title = "Stand"
    parameter_name = "stand"

    def lookups(self, request: HttpRequest, model_admin: ModelAdmin) -> list[tuple[str, str]]:
        return [("offen", "nicht zugeordnet")]

    def queryset(self, request: HttpRequest, queryset: QuerySet[BankEntry]) -> QuerySet[BankEntry]:
        return queryset & BankEntry.unallocated() if self.value() else queryset


def _state_text(entry: BankEntry) -> str:
    if entry.state != BankEntry.State.BOOKED:
        return entry.get_state_display()
    return f"{german_euros(entry.rest)} offen" if entry.rest else "zugeordnet"


def _facts(entry: BankEntry) -> list[tuple[str, Cell]]:
    facts: list[tuple[str, Cell]] = [
        ("Stand", _state_text(entry)),
        ("Art", "Rückgabe einer Überweisung" if entry.is_return else None),
        ("Betrag", german_euros(entry.amount)),
        ("Von" if entry.amount > 0 else "An", f"{entry.name} {entry.iban}".strip()),
        ("Verwendungszweck", Truncator(entry.text).chars(600)),
        ("Lieferant", link_to(entry.supplier) if entry.supplier else None),
        ("Gegenstück", link_to(entry.counterpart) if entry.counterpart else None),
        ("Auszug", link_to(entry.statement)),
    ]
    return [fact for fact in facts if fact[1]]


def _can_be_undone(entry: BankEntry) -> bool:
    return entry.state != BankEntry.State.SPLIT and not (entry.is_open and entry.rest == entry.amount)


@admin.register(BankEntry)
class BankEntryAdmin(ReadOnlyAdmin):
    list_display = ("day", "name", "shown_text", "shown_amount", "shown_state")
    list_filter = (OpenFilter, "network")
    search_fields = ("name", "text", "iban")
    paginator = NewestOnly
    shown_amount = money_column("amount", "Betrag")

    @admin.display(description="Verwendungszweck")
    def shown_text(self, entry: BankEntry) -> str:
        return Truncator(entry.text).chars(60)

    @admin.display(description="Stand")
    def shown_state(self, entry: BankEntry) -> str:
        return _state_text(entry)

    def panels(self, request: HttpRequest, entry: BankEntry) -> Panels:
        own = actor_of(request).visible(entry.allocations.order_by("pk")).select_related("invoice")[:SHOWN_ROWS]
        rows = [[link_to(each.invoice), Link(each.reference, url_of(each)), euros(each.amount)] for each in own]
        total = ["Zugeordnet", "", euros(entry.amount - entry.rest)]
        grids = [Grid("", ("Rechnung", "Zugeordnet durch", "€"), rows, total)] if rows else []
        return {
            "facts": _facts(entry),
            "warnings": [entry.hint] if entry.is_open and entry.hint else [],
            "grids": grids,
        }

    @page("zuordnen", PAY, "Zuordnen", when=lambda entry: entry.is_open, primary=True)
    def allocate(self, request: HttpRequest, entry: BankEntry) -> HttpResponse:
        def act(data: FormData) -> HttpResponse:
            if data["choice"] == TYPED:
                proposals.split(actor, entry.pk, data["lines"], is_confirmed(request))
            elif data["choice"] == KEPT:
                proposals.keep_for(actor, entry.pk, data["supplier"])
            elif data["choice"] == FOREIGN:
                allocating.set_aside(actor, BankEntry.objects.filter(pk=entry.pk))
            else:
                proposals.accept(actor, entry.pk, data["choice"], is_confirmed(request))
            entry.refresh_from_db()
            messages.success(request, f"Gespeichert. Stand des Umsatzes: {_state_text(entry)}.")
            return redirect(url_of(entry))

        actor = actor_of(request)
        choices = {key: each.label for key, each in proposals.proposals(actor, entry).items()} | _ALWAYS
        form = partial(AllocationForm, choices=choices)
        text = Truncator(entry.text).chars(300)
        intro = f"{german_euros(entry.rest)} von {entry.name or 'unbekannt'}: „{text}“\n{entry.hint}"
        return ask(request, "Umsatz zuordnen", "Zuordnen", act, form, {"choice": next(iter(choices))}, intro=intro)

    @page("zuruecknehmen", PAY, "Zuordnung zurücknehmen", when=_can_be_undone)
    def undo(self, request: HttpRequest, entry: BankEntry) -> HttpResponse:
        def act(data: FormData) -> HttpResponse:
            undo_entry(actor_of(request), entry.pk, data["reason"])
            messages.success(request, "Die Zuordnung ist zurückgenommen; der Umsatz wartet unter „Klärfälle“.")
            return redirect(url_of(entry))

        intro = (
            "Die Rechnungen sind danach wieder offen; kein Saldo ändert sich. Eine einzelne öffnen Sie in der Tabelle."
        )
        return ask(request, "Zuordnung zurücknehmen", "Zurücknehmen", act, ReasonForm, intro=intro, facts=_facts(entry))

    @page("doppelt", PAY, for_record=False)
    def correct_twice(self, request: HttpRequest) -> HttpResponse:
        def act(_: FormData) -> HttpResponse:
            count = correct(actor_of(request), entries)
            messages.success(request, f"Berichtigte Umsätze: {count}.")
            return redirect(list_url(BankEntry))

        entries = actor_of(request).visible(counted_twice())
        booked = (
            Payment.objects.filter(entry__in=entries).select_related("entry", "supplier").order_by("entry", "day", "pk")
        )
        rows = [
            [each.entry and link_to(each.entry), each.day, each.supplier, each.get_kind_display(), euros(each.amount)]
            for each in actor_of(request).visible(booked)
        ]
        intro = (
            "Eine frühere Version hat dieses Geld in einem abgeschlossenen Monat doppelt gebucht und erst später "
            "zurückgenommen. Der Monat behält seine Zahlen. Eine Rücknahme in einem offenen Monat wird auf den ersten "
            "offenen Tag vorgezogen. Bitte geben Sie der Buchhaltung Bescheid."
        )
        grid = Grid("", ("Umsatz", "Gebucht zum", "Lieferant", "Art", "€"), rows)
        return ask(request, "Doppelt gezähltes Geld", "Berichtigung buchen", act, intro=intro, grids=[grid])

    def todos(self, request: HttpRequest) -> Iterator[Todo]:
        if request.user.has_perm(PAY) and (count := actor_of(request).visible(counted_twice()).count()):
            text = f"Bankumsätze, die ein abgeschlossener Monat doppelt zählt: {count}"
            yield Todo(text, list_url(BankEntry, "correct_twice"), True)
