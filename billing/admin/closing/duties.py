"""The calendar of duties: on the start page, as a page, and as an iCalendar file."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from django.contrib import admin, messages
from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone

from backoffice.access.actors import actor_of
from backoffice.admin.base import ReadOnlyAdmin, list_url
from backoffice.admin.pages import ask, page, show
from backoffice.fields import FormData
from backoffice.grid import Cell, Grid, Link
from backoffice.responses import download
from backoffice.todos import Tile
from backoffice.values.periods import DAY, Period, german_date
from billing.models import CalorificValue, MetDuty, NetworkFigures, RevenueCap
from billing.routine.duties import Calendar, Duty, Work, note_met
from tariffs.models import Network, PriceSheet

VIEW, NOTE = "billing.view_metduty", "billing.add_metduty"
ON_THE_START_PAGE = 8
REMINDED_DAYS_BEFORE = 7
_LISTS = {
    Work.SHEETS: PriceSheet,
    Work.CAPS: RevenueCap,
    Work.FIGURES: NetworkFigures,
    Work.CALORIFIC_VALUES: CalorificValue,
}


class _Entry(NamedTuple):
    network: Network
    duty: Duty

    @property
    def url(self) -> str:
        return list_url(_LISTS[self.duty.work], network__id__exact=self.network.pk)

    def standing(self, today: date) -> str:
        duty = self.duty
        if duty.noted and not duty.is_done:
            return f"erledigt laut {duty.noted.noted_by}, {german_date(timezone.localdate(duty.noted.noted_at))}"
        if duty.is_done or duty.due is None:
            return "erledigt" if duty.is_done else "offen"
        left = (duty.due - today).days
        return "überfällig" if left < 0 else {0: "heute", 1: "morgen"}.get(left, f"in {left} Tagen")


@admin.register(MetDuty)
class DutyAdmin(ReadOnlyAdmin):
    guide = "Veröffentlichen und Fristen"

    def _entries(self, request: HttpRequest) -> list[_Entry]:
        networks = actor_of(request).visible(Network.objects.filter(is_dormant=False))
        entries = [_Entry(each, duty) for each in networks for duty in Calendar(each, timezone.localdate()).duties()]
        return sorted(entries, key=lambda each: each.duty.due or date.min)

    def _cells(self, request: HttpRequest, entry: _Entry, names_network: bool) -> list[Cell]:
        title = f"{entry.duty.title}, {entry.network}" if names_network else entry.duty.title
        may_open = self.admin_site.get_model_admin(_LISTS[entry.duty.work]).has_view_permission(request)
        return [
            entry.duty.due or "immer",
            Link(title, entry.url) if may_open else title,
            entry.standing(timezone.localdate()),
        ]

    def changelist_view(self, request: HttpRequest, extra_context: dict[str, object] | None = None) -> HttpResponse:
        if not self.has_view_permission(request):
            raise PermissionDenied
        entries = self._entries(request)
        names_network = len({each.network for each in entries}) > 1
        rows = [[*self._cells(request, each, names_network), each.duty.law, _tick(request, each)] for each in entries]
        return show(
            request,
            "Fristen",
            intro="Was hier geschieht, gilt von selbst als erledigt. Was Sie anderswo erledigen, haken Sie ab.",
            buttons=list(self.buttons(request, None)),
            grids=[Grid("", ("Bis", "Was", "Stand", "Grundlage", "Vermerk"), rows)],
        )

    def tiles(self, request: HttpRequest) -> Iterator[Tile]:
        entries = self._entries(request)
        names_network = len({each.network for each in entries}) > 1
        next_month = Period.month_of(timezone.localdate()).end + 31 * DAY
        waiting = [
            each
            for each in entries
            if each.duty.is_open
            and (each.duty.work != Work.CALORIFIC_VALUES or (each.duty.due or next_month) < next_month)
        ]
        if rows := [self._cells(request, each, names_network) for each in waiting[:ON_THE_START_PAGE]]:
            yield Tile(4, "Fristen", list_url(MetDuty), {"grids": [Grid("", ("Bis", "Was", "Stand"), rows)]})

    @page("kalender", VIEW, "Für Ihren Kalender (iCalendar)", for_record=False)
    def calendar(self, request: HttpRequest) -> HttpResponse:
        import icalendar  # Slow to import.

        calendar = icalendar.Calendar(prodid="-//Netzentgelt//Fristen//DE", version="2.0")
        for entry in self._entries(request):
            duty = entry.duty
            if duty.due is None:
                continue
            event = icalendar.Event()
            event.add("uid", f"{duty.key}.{entry.network.code}@netzentgelt")
            event.add("dtstamp", timezone.now())
            event.add("dtstart", duty.due)
            event.add("dtend", duty.due + DAY)
            event.add("summary", f"{'' if duty.is_open else 'Erledigt: '}{duty.title}, {entry.network}")
            event.add("description", duty.law)
            event.add("url", request.build_absolute_uri(entry.url))
            if duty.is_open:
                alarm = icalendar.Alarm(action="DISPLAY", description=duty.title)
                alarm.add("trigger", -REMINDED_DAYS_BEFORE * DAY)
                event.add_component(alarm)
            calendar.add_component(event)
        return download("fristen.ics", calendar.to_ical())

    @page("abhaken", NOTE, for_record=False)
    def tick(self, request: HttpRequest) -> HttpResponse:
        asked = request.GET.get("netz"), request.GET.get("frist")
        entry = next((each for each in self._entries(request) if (each.network.code, each.duty.key) == asked), None)
        if entry is None:
            raise Http404
        is_met = "offen" not in request.GET

        def act(data: FormData) -> HttpResponse:
            note_met(actor_of(request), entry.network, entry.duty, is_met)
            messages.success(request, f"{'Erledigt' if is_met else 'Wieder offen'}: {entry.duty.title}.")
            return redirect(list_url(MetDuty))

        submit = "Als erledigt vermerken" if is_met else "Wieder öffnen"
        return ask(request, entry.duty.title, submit, act, facts=[("Netz", str(entry.network))])


def _tick(request: HttpRequest, entry: _Entry) -> Link | None:
    if entry.duty.is_done or not request.user.has_perm(NOTE):
        return None
    query = {"netz": entry.network.code, "frist": entry.duty.key}
    if entry.duty.noted:
        return Link("Wieder öffnen", list_url(MetDuty, "tick", **query, offen=1))
    return Link("Abhaken", list_url(MetDuty, "tick", **query))
