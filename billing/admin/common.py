"""Columns, fields, sentences and searches that several billing pages share."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, cast

from django import forms
from django.contrib import admin, messages
from django.db.models import Model, QuerySet
from django.http import HttpRequest
from django.utils.html import format_html

from backoffice import limits
from backoffice.access.actors import actor_of
from backoffice.admin.base import list_url
from backoffice.admin.questions import is_confirmed
from backoffice.errors import Question, UserError
from backoffice.fields import as_validation_error
from backoffice.grid import Cell
from backoffice.values import identifiers
from backoffice.values.money import german, german_euros
from backoffice.visits import visit_of
from billing.models import Correction, Invoice, MeterPoint
from billing.receivables.bank_accounts import sharing_with
from billing.receivables.payments import open_amount
from billing.routine.overview import Figures
from tariffs.models import Network

ISSUE = "billing.issue_invoice"


def _figure(text: str) -> str:
    return format_html('<span class="figure">{}</span>', text)


def money_column(field: str, label: str) -> Any:
    @admin.display(description=label, ordering=field)
    def column(self: Any, record: Model) -> str:
        cents = getattr(record, field)
        return _figure("–" if cents is None else german_euros(cents))

    return column


def number_column(field: str, label: str) -> Any:
    @admin.display(description=label)
    def column(self: Any, record: Model) -> str:
        value = getattr(record, field)
        return _figure("–" if value is None else german(value))

    return column


class MarketLocationInput(forms.CharField):
    """Typed, because a list of all meter points is too long to choose from."""

    def __init__(self, request: HttpRequest, required: bool = True) -> None:
        super().__init__(label="Marktlokation", required=required)
        self.points = actor_of(request).visible(MeterPoint.objects.all())

    def prepare_value(self, value: object) -> Any:
        return str(self.points.filter(pk=value).first() or "") if isinstance(value, int) else value

    def clean(self, value: object) -> Any:
        if not super().clean(value):
            return None
        with as_validation_error():
            point = self.points.filter(market_location=identifiers.market_location(super().clean(value))).first()
            if point is None:
                raise UserError("Diese Marktlokation ist unbekannt.")
        return point


def year_input(initial: int | Callable[[], int] | None = None) -> forms.IntegerField:
    return forms.IntegerField(label="Jahr", initial=initial, min_value=limits.YEARS[0], max_value=limits.YEARS[-1])


def total_row(rows: Sequence[Sequence[object]]) -> list[Cell]:
    """Sums each column but the first."""
    columns = list(zip(*rows, strict=True))
    return ["Summe", *(sum(column) for column in columns[1:])]


def balance_sentence(invoice: Invoice) -> str:
    left = open_amount(invoice)
    if left > 0:
        return f"Offen sind noch {german_euros(left)}."
    if left < 0:
        return f"Es bleibt ein Guthaben von {german_euros(-left)}."
    return "Die Rechnung ist ausgeglichen."


def report_corrections(request: HttpRequest, corrections: list[Correction]) -> None:
    if corrections:
        text = 'Ausgestellte Rechnungen, die jetzt anders ausfielen: {}. <a href="{}">Zu den Korrekturen</a>'
        messages.warning(request, format_html(text, len(corrections), list_url(Correction)))


def ask_before_sharing(request: HttpRequest, network: Network, new_ibans: Iterable[str]) -> None:
    sentences = sharing_with(actor_of(request), network, new_ibans)
    if sentences and not is_confirmed(request):
        raise Question(*sentences)


class FindsIdentifiers:
    """An identifier is looked up by its index; other words are searched for in `search_fields`."""

    meter_point_path = "meter_point"
    invoice_path: str | None = None

    def get_search_results(self, request: HttpRequest, queryset: QuerySet[Model], search_term: str) -> Any:
        term = "".join(search_term.split()).upper()
        if re.fullmatch(r"[0-9]{11}|[A-Z]{2}[0-9]{11}[A-Z0-9]{20}", term):
            found = MeterPoint.objects.filter(**{"market_location" if term.isdigit() else "metering_point": term})
            if ids := list(found.values_list("pk", flat=True)):
                return queryset.filter(**{f"{self.meter_point_path}__in": ids}), False
        if self.invoice_path and (ids := list(Invoice.objects.filter(number=term).values_list("pk", flat=True))):
            return queryset.filter(**{f"{self.invoice_path}__in": ids}), False
        return super().get_search_results(request, queryset, search_term)  # type: ignore[misc]


def overviews_for(request: HttpRequest) -> list[Figures]:
    """Of the user's networks. Every admin asks, so they are made once for a request."""
    cached = visit_of(request).cached
    if Figures not in cached:
        cached[Figures] = list(map(Figures, actor_of(request).visible(Network.objects.all())))
    return cast(list[Figures], cached[Figures])
