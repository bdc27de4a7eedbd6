"""Changes of supply: the dialogs on a meter point's page, and the list with its import."""

from collections.abc import Callable
from datetime import date
from functools import partial
from itertools import pairwise

from django.contrib import admin, messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from backoffice.access.actors import actor_of
from backoffice.admin.base import NewestOnly, ReadOnlyAdmin, link_to, url_of
from backoffice.admin.pages import ask, page
from backoffice.admin.questions import is_confirmed
from backoffice.errors import Question, UserError
from backoffice.fields import FormData
from backoffice.grid import Grid
from backoffice.templatetags.figures import cell
from backoffice.values.periods import DAY, OPEN_END, Period, german_date
from billing.accounts.loading import histories
from billing.admin.common import FindsIdentifiers, report_corrections
from billing.admin.files import FileAdmin
from billing.admin.master_data.supply_forms import (
    ChangeForm,
    EndForm,
    UndoForm,
    UndoWriteOffForm,
    VacancyForm,
    filled_in,
)
from billing.calculation import levy_groups
from billing.calculation.supply_history import NO_LEVY, History, Named, SupplyRow, row_on
from billing.intake.changes import Changes
from billing.market.switching import announcing
from billing.models import MeterPoint, SupplyPeriod
from billing.supply import vacancies
from billing.supply.import_changes import SupplyChangeResource
from billing.supply.store import Wording
from billing.supply.supplies import deletion_text, supply_of

CHANGE = "billing.change_meterpoint"
BY_HAND = "Von Hand erfasst"


def _history(point: MeterPoint) -> History:
    return histories([point.pk])[point.pk]


def _history_grid(history: History) -> Grid:
    suppliers = Wording().suppliers
    rows = [[str(row.period), suppliers[row.supplier_id], row.customer] for row in history]
    return Grid("Belieferungen", ("Zeitraum", "Lieferant", "Kunde"), rows)


def _undoable(history: History, closed_from: date | None) -> list[tuple[str, str]]:
    """Each day on which something took effect, latest first, with what it was."""
    wording = Wording()
    ends = {row.period.end for row in history} - {OPEN_END}
    events = {day: f"Lieferende am {german_date(day - DAY)}" for day in ends}
    for row in history:
        what = "Wechsel" if row.first_day in ends else "Lieferbeginn"
        change = wording.change(row_on(history, row.first_day - DAY), row)
        events[row.first_day] = f"{what} zum {german_date(row.first_day)} – {change}"
    if closed_from:
        events[closed_from] = f"Stilllegung ab dem {german_date(closed_from)}"
    return [(day.isoformat(), events[day]) for day in sorted(events, reverse=True)]


def _latest_vacancy(history: History) -> dict[str, date]:
    if history and history[-1].last_day:
        return {"first_day": history[-1].period.end}
    for earlier, later in reversed(list(pairwise(history))):
        gap = Period(earlier.period.end, later.first_day)
        if gap.days > 0:
            return {"first_day": gap.start, "last_day": gap.last_day}
    return {}


def _acting(
    request: HttpRequest, point: MeterPoint, act: Callable[[FormData, Changes], str]
) -> Callable[[FormData], HttpResponse]:
    """`act` returns the sentence that says what it did."""

    def act_and_tell(data: FormData) -> HttpResponse:
        changes = Changes(actor_of(request), BY_HAND)
        sentence = act(data, changes)
        if not changes.created and not changes.changed:
            raise UserError("Das ist bereits so gespeichert; es hat sich nichts geändert.")
        messages.success(request, sentence)
        for remark in changes.remarks:
            messages.info(request, remark)
        report_corrections(request, changes.corrections)
        return redirect(url_of(point))

    return act_and_tell


def _require_group(base: SupplyRow | None, named: Named, default_supplier_id: int | None) -> None:
    """The default supplier has tariff customers and special contracts, and only the clerk can know which."""
    if base is None or "levy_group" in named or base.levy_group == NO_LEVY or default_supplier_id is None:
        return
    if named.get("supplier_id") == default_supplier_id != base.supplier_id:
        raise UserError(
            "Der neue Lieferant ist der Grundversorger. Bitte die Konzessionsgruppe wählen: „Tarif“ oder „Kochen“ in "
            "der Grund- und Ersatzversorgung, sonst „Sondervertrag“."
        )


def _ask_about_losses(point: MeterPoint, history: History, day: date) -> None:
    beginning = next((row for row in history if row.first_day == day), None)
    if point.closed_from == day and not point.ended_by_closing:
        raise Question(
            "Zu dieser Stilllegung ist nicht gespeichert, welche Belieferungen mit ihr entfielen; sie kommen nicht "
            "zurück. Eine Belieferung, die am Tag davor endete, läuft ohne Ende weiter."
        )
    if beginning and row_on(history, day - DAY) is None:
        raise Question(deletion_text(beginning))


class SupplyPages:
    @page("teilen", CHANGE, "Wechsel ab Stichtag")
    def split(self, request: HttpRequest, point: MeterPoint) -> HttpResponse:
        def act(data: FormData, changes: Changes) -> str:
            day = data["day"]
            with supply_of(point.pk, changes) as (supplies, own):
                if named := filled_in(data):
                    _require_group(
                        levy_groups.base_row(supplies.history(own), day), named, supplies.default_supplier_id(own)
                    )
                    supplies.change_terms(own, day, named)
                else:
                    supplies.split(own, day)
                stored = supplies.history(own)
            row = row_on(stored, day)
            assert row
            move_in = " Der Kunde gilt als neu." if row.is_new_customer else ""
            change = Wording().change(row_on(stored, day - DAY), row)
            return f"Der Wechsel ist gespeichert. Ab dem {german_date(day)} gilt: {change}.{move_in}"

        history = _history(point)
        intro = (
            "Tragen Sie nur ein, was sich ändert; alles andere gilt weiter. Kommunalrabatt und Befreiung enden mit dem "
            "Kunden. Bei einem anderen Lieferanten als dem Grundversorger gilt die Gruppe „Sondervertrag“. "
            "Läuft an dem Tag keine Belieferung, beginnt eine neue."
        )
        form = partial(ChangeForm, latest=history[-1] if history else None)
        acting = _acting(request, point, act)
        return ask(
            request,
            "Wechsel ab Stichtag",
            "Wechsel speichern",
            acting,
            form,
            intro=intro,
            grids=[_history_grid(history)],
        )

    @page("beenden", CHANGE, "Belieferung beenden", when=lambda point: point.supply_periods.exists())
    def end(self, request: HttpRequest, point: MeterPoint) -> HttpResponse:
        def act(data: FormData, changes: Changes) -> str:
            with supply_of(point.pk, changes) as (supplies, own):
                supplies.end_supply(own, data["last_day"] + DAY)
            return f"Die Belieferung endet am {german_date(data['last_day'])}."

        grids = [_history_grid(_history(point))]
        return ask(request, "Belieferung beenden", "Beenden", _acting(request, point, act), EndForm, grids=grids)

    @page("stilllegen", CHANGE, "Stilllegen", when=lambda point: point.closed_from is None)
    def close(self, request: HttpRequest, point: MeterPoint) -> HttpResponse:
        def act(data: FormData, changes: Changes) -> str:
            announcing.close(point, data["last_day"] + DAY, changes)
            return f"Die Marktlokation ist mit dem Ende des {german_date(data['last_day'])} stillgelegt."

        intro = "Die Belieferung endet, spätere entfallen. Mit Marktkommunikation erfahren es die Lieferanten."
        grids = [_history_grid(_history(point))]
        return ask(request, "Stilllegen", "Stilllegen", _acting(request, point, act), EndForm, intro=intro, grids=grids)

    @page("zuruecknehmen", CHANGE, "Wechsel zurücknehmen", when=lambda point: point.supply_periods.exists())
    def undo(self, request: HttpRequest, point: MeterPoint) -> HttpResponse:
        def act(data: FormData, changes: Changes) -> str:
            with supply_of(point.pk, changes) as (supplies, own):
                if not is_confirmed(request):
                    _ask_about_losses(point, supplies.history(own), data["day"])
                supplies.undo(own, data["day"])
            return f"Zurückgenommen: {dict(events)[data['day'].isoformat()]}."

        history = _history(point)
        events = _undoable(history, point.closed_from)
        return ask(
            request,
            "Wechsel zurücknehmen",
            "Zurücknehmen",
            _acting(request, point, act),
            partial(UndoForm, events=events),
            intro="Die Belieferung davor läuft dann weiter, und eine Schätzung für diesen Tag entfällt. Belieferungen, "
            "die eine bestätigte Anmeldung verdrängt hatte, kommen nicht zurück.",
            grids=[_history_grid(history)],
        )

    @page("leerstand", CHANGE, "Leerstand")
    def vacancy(self, request: HttpRequest, point: MeterPoint) -> HttpResponse:
        def act(data: FormData, changes: Changes) -> str:
            days = data["first_day"], data["last_day"]
            if supplier := data["supplier"]:
                vacancies.give_to_supplier(point.pk, *days, supplier.pk, changes)
                return f"Die Tage {Period.inclusive(*days)} werden {supplier} berechnet."
            vacancies.write_off(point.pk, *days, data["reason"], changes)
            return f"Das Gas der Tage {Period.inclusive(*days)} ist ausgebucht und wird niemandem berechnet."

        history = _history(point)
        return ask(
            request,
            "Leerstand",
            "Speichern",
            _acting(request, point, act),
            VacancyForm,
            _latest_vacancy(history),
            intro="Gas an Tagen ohne Lieferanten wird einem Lieferanten berechnet oder mit einem Grund ausgebucht.",
            grids=[_history_grid(history)],
        )

    @page("ausbuchung", CHANGE, "Ausbuchung zurücknehmen", when=lambda point: point.vacancies.exists())
    def undo_write_off(self, request: HttpRequest, point: MeterPoint) -> HttpResponse:
        def act(data: FormData, changes: Changes) -> str:
            vacancies.undo_write_off(data["vacancy"], changes)
            return f"Der {data['vacancy']} ist nicht mehr ausgebucht."

        form = partial(UndoWriteOffForm, point=point)
        return ask(request, "Ausbuchung zurücknehmen", "Zurücknehmen", _acting(request, point, act), form)


@admin.register(SupplyPeriod)
class SupplyPeriodAdmin(FindsIdentifiers, FileAdmin, ReadOnlyAdmin):
    guide = "Abrechnen"
    intro = "Wechsel, Lieferenden und Rücknahmen importieren Sie hier. Einzeln erfassen Sie sie bei der Marktlokation."
    resource = SupplyChangeResource
    list_display = ("shown_point", "first_day", "last_day", "supplier", "customer", "source")
    list_display_links = None
    list_filter = ("meter_point__network", "supplier")
    list_select_related = ("meter_point", "supplier")
    search_fields = ("customer",)
    search_help_text = "Marktlokation, Zählpunkt oder Kunde"
    ordering = ("-pk",)
    paginator = NewestOnly
    sortable_by = ()

    @admin.display(description="Marktlokation")
    def shown_point(self, supply: SupplyPeriod) -> str:
        return cell(link_to(supply.meter_point))
