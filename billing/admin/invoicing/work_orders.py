"""The pages of a disconnection or reconnection that is still to do."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from django import forms
from django.contrib import messages
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone

from backoffice.access.actors import actor_of
from backoffice.admin.base import list_url, url_of
from backoffice.admin.pages import PageContext, ask, page
from backoffice.errors import UserError
from backoffice.fields import FormData, NumberInput, PastDayInput
from backoffice.grid import Grid
from backoffice.responses import download
from backoffice.templatetags.figures import cell
from backoffice.todos import Todo
from backoffice.values.money import german
from billing.accounts.loading import find_points
from billing.calculation.disconnections import DISCONNECTION
from billing.intake.changes import Changes
from billing.market.disconnecting.changes import overtaken, stop_text
from billing.market.disconnecting.results import Result, enter_result, listed_service, note_cancellation, outcomes_of
from billing.market.processes import disconnection as trees
from billing.metering.further_meters import meter_numbers
from billing.metering.measurements import Entry, store_measurements
from billing.models import Reading, ServiceOrder
from billing.models.services import IS_OPEN
from billing.revenue.presenting import Report

CHANGE = "billing.change_serviceorder"


def order_facts(order: ServiceOrder) -> list[tuple[str, object]]:
    point = order.meter_point
    supplies = point.supply_periods.filter(first_day__lte=order.latest_day).order_by("first_day")
    facts = [
        ("Anschrift", f"{point.street}, {point.postcode} {point.town}".strip(", ")),
        ("Kunde", getattr(supplies.last(), "customer", "")),
        ("Zähler", meter_numbers(find_points(pk=point.pk))[point.pk]),
        ("Auftraggeber", str(order.supplier or "")),
        ("Frühestens am", order.earliest),
        ("Spätestens am", order.due),
        ("Ergebnis", order.result),
    ]
    return [fact for fact in facts if fact[1]] if order.due else []


def order_warnings(order: ServiceOrder) -> list[str]:
    is_early = (
        order.is_open and order.code == DISCONNECTION and order.earliest and order.earliest > timezone.localdate()
    )
    early = [f"Nicht vor dem {cell(order.earliest)} sperren."] if is_early else []
    return [*early, *map(stop_text, overtaken([order]).values())]


class ResultForm(forms.Form):
    outcome = forms.ChoiceField(label="Ergebnis", widget=forms.RadioSelect)
    day = PastDayInput(label="Am", initial=timezone.localdate)
    remark = forms.CharField(
        label="Grund",
        required=False,
        max_length=500,
        widget=forms.Textarea({"rows": 2}),
        help_text="Für den Lieferanten.",
    )
    reading = NumberInput(label="Zählerstand in m³", required=False)
    effort = NumberInput(
        label="Betrag nach Aufwand (€ netto)", required=False, decimals=2, help_text="Leer: der Preis des Preisblatts."
    )
    is_out_of_hours = forms.BooleanField(label="Außerhalb der Arbeitszeit", required=False)
    was_not_on_site = forms.BooleanField(label="Ohne Anfahrt gescheitert: nicht berechnen", required=False)

    def __init__(self, *args: Any, order: ServiceOrder, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["outcome"].choices = [(code, each.text) for code, each in outcomes_of(order).items()]  # type: ignore[attr-defined]
        del self.fields["is_out_of_hours" if order.code == DISCONNECTION else "was_not_on_site"]
        service = listed_service(order, order.code, timezone.localdate())
        if service and not service.by_effort:
            del self.fields["effort"]


class CancellationForm(forms.Form):
    day = PastDayInput(label="Eingegangen am", initial=timezone.localdate)


def _store_reading(request: HttpRequest, order: ServiceOrder, data: FormData) -> None:
    def refuse(place: int, column: str, error: object) -> None:
        raise UserError(f"{column}: {error}")

    changes = Changes(actor_of(request), str(order))
    [point] = find_points(pk=order.meter_point_id)
    values = {"day": data["day"], "value": data["reading"], "is_interim": True}
    store_measurements(Reading, [Entry(0, point, values)], changes, refuse)
    changes.finish()


class WorkOrderPages:
    def todos(self, request: HttpRequest) -> Iterator[Todo]:
        waiting = actor_of(request).visible(ServiceOrder.objects.filter(IS_OPEN))
        if count := waiting.filter(earliest__lte=timezone.localdate(), due__gte=timezone.localdate()).count():
            yield Todo(
                f"Sperrungen und Entsperrungen auszuführen: {german(count)}", list_url(ServiceOrder, stand="offen")
            )

    @page("ergebnis", CHANGE, "Ergebnis eintragen", when=lambda order: order.is_open, primary=True)
    def enter_result(self, request: HttpRequest, order: ServiceOrder) -> HttpResponse:
        def act(data: FormData) -> HttpResponse:
            extras = data.get("effort"), data.get("is_out_of_hours", False), not data.get("was_not_on_site")
            with transaction.atomic():
                result = Result(data["outcome"], data["day"], " ".join(data["remark"].split()), *extras)
                is_reported = enter_result(actor_of(request), order, result)
                if data["reading"] is not None:
                    _store_reading(request, order, data)
            told = " Der Lieferant erhält es mit dem nächsten Versand." if is_reported else ""
            messages.success(request, f"Das Ergebnis ist eingetragen.{told}")
            return redirect(url_of(order))

        form = partial(ResultForm, order=order)
        context: PageContext = {
            "facts": order_facts(order),
            "text": order.instructions,
            "warnings": order_warnings(order),
        }
        place = " · ".join(str(value) for _, value in order_facts(order)[:3])
        return ask(request, str(order), "Eintragen", act, form, intro=place, **context)

    @page("drucken", "billing.view_serviceorder", "Drucken", when=lambda order: order.is_open)
    def print_order(self, request: HttpRequest, order: ServiceOrder) -> HttpResponse:
        facts = [
            ("Marktlokation", str(order.meter_point)),
            ("Auftragsnummer", order.order_reference),
            *order_facts(order),
        ]
        facts += [("Geplant am", order.planned_on), ("Hinweise", "; ".join(order.instructions.splitlines()))]
        blanks = ("Datum und Uhrzeit", "Zählerstand", "Aufwand", "Grund", "", "Name und Unterschrift")
        grids = [
            Grid("", ("Auftrag", ""), [[label, cell(value)] for label, value in facts if value]),
            Grid("", ("Ergebnis", "Zutreffend"), [[each.text, "[   ]"] for each in outcomes_of(order).values()]),
            Grid("", ("Vor Ort", ""), [[label, ""] for label in blanks]),
        ]
        report = Report(order.meter_point.network, str(order), "", "", grids, warnings=order_warnings(order))
        return download(f"auftrag-{order.meter_point}-{order.pk}.pdf", report.file("pdf"))

    @page(
        "storno",
        CHANGE,
        "Auftrag stornieren",
        when=lambda order: order.is_open,
        locks=True,
    )
    def cancel_order(self, request: HttpRequest, order: ServiceOrder) -> HttpResponse:
        def act(data: FormData) -> HttpResponse:
            verdict = trees.cancelling(order.code != DISCONNECTION, False, data["day"], order.latest_day)
            note_cancellation(actor_of(request), order, verdict, data["day"])
            messages.success(request, f"{verdict.text}.")
            return redirect(url_of(order))

        intro = "Für ein Storno, das nicht als Nachricht kam. Berechnet wird es, wenn das Preisblatt einen Preis nennt."
        return ask(request, f"{order} stornieren", "Stornieren", act, CancellationForm, intro=intro)
