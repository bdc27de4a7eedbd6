"""The steps and limits of the day's routine, and its reports."""

from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import timedelta

from django.contrib import admin
from django.http import HttpRequest
from django.utils import timezone

from backoffice.access.actors import actor_of
from backoffice.admin.base import OfficeAdmin, ReadOnlyAdmin, list_url, url_of
from backoffice.grid import Grid, Link
from backoffice.panels import Panels
from backoffice.todos import Tile, Todo
from billing.invoicing.appointments import forget_appointments
from billing.models import (
    BankEntry,
    Case,
    Correction,
    DailyReport,
    Interchange,
    Invoice,
    OpenItem,
    Reading,
    Reminder,
    Routine,
    Transaction,
)
from billing.routine.daily import DONE, WAITING, report_grids, report_text
from billing.routine.first_night import NOT_SETTLING
from billing.routine.steps import has_begun_settling
from tariffs.models import Network

LONGEST_PAUSE = timedelta(hours=36)


_RESULTS = {
    "files": Interchange,
    "messages": Transaction,
    "matched": BankEntry,
    "estimated": Reading,
    "reminders": Reminder,
}


def _done_grid(done: Mapping[str, int]) -> Grid:
    rows = [
        [Link(label, list_url(_RESULTS.get(key, Invoice))), done[key]] for key, label in DONE.items() if done.get(key)
    ]
    return Grid("", ("Erledigt", "Anzahl"), rows)


@admin.register(Routine)
class RoutineAdmin(OfficeAdmin):
    guide = "Automatik"
    intro = "Gilt, sobald am Netz die „Automatik“ eingeschaltet ist. Ohne Eintrag sind alle Schritte an, bis 10.000 €."
    list_display = ("network", "issues", "sends", "reminds")

    def after_change(self, request: HttpRequest, record: Routine) -> None:
        forget_appointments(record.network)

    def delete_model(self, request: HttpRequest, obj: Routine) -> None:
        super().delete_model(request, obj)
        forget_appointments(obj.network)


@admin.register(DailyReport)
class DailyReportAdmin(ReadOnlyAdmin):
    guide = "Automatik"
    intro = "Was die Automatik getan hat, und was danach wartete."
    list_display = ("at", "network", "shown_text")
    list_filter = ("network",)
    list_select_related = ("network",)

    @admin.display(description="Bericht")
    def shown_text(self, report: DailyReport) -> str:
        return report_text(report)[:300]

    def panels(self, request: HttpRequest, report: DailyReport) -> Panels:
        _, waiting = report_grids(report)
        done = _done_grid(report.done)
        lists = {
            WAITING["cases"]: list_url(Case),
            WAITING["drafts"]: list_url(Invoice, status="draft", network__id__exact=report.network_id),
            WAITING["corrections"]: list_url(Correction),
            WAITING["unsent"]: list_url(Invoice, status="unsent", network__id__exact=report.network_id),
            WAITING["overdue"]: list_url(OpenItem),
        }
        rows = [[Link(str(label), lists[str(label)]), count] for label, count in waiting.rows]
        return {"grids": [done, Grid("", waiting.heads, rows)], "warnings": report.errors}

    def todos(self, request: HttpRequest) -> Iterator[Todo]:
        for network in actor_of(request).visible(Network.objects.filter(automation=True)):
            report = DailyReport.objects.filter(network=network).order_by("pk").last()
            if Routine.of(network).settles and not has_begun_settling(network):
                yield Todo(f"{network}: {NOT_SETTLING}", url_of(network))
            if report is None or (network.automation_since and report.at < network.automation_since):
                yield Todo(f"{network}: Die Automatik ist noch nicht gelaufen.", url_of(network, "next_night"))
            elif report.at < timezone.now() - LONGEST_PAUSE:
                yield Todo(f"{network}: Die Automatik läuft nicht mehr. Zuletzt: {report}.", url_of(report), True)
            elif report.errors:
                yield Todo(f"{report}: {' '.join(report.errors)[:400]}", url_of(report), True)

    def tiles(self, request: HttpRequest) -> Iterator[Tile]:
        """All runs of the latest day together."""
        for network in actor_of(request).visible(Network.objects.filter(automation=True)):
            own = DailyReport.objects.filter(network=network).order_by("pk")
            if latest := own.last():
                done: Counter[str] = Counter()
                for counts in own.filter(at__date=timezone.localdate(latest.at)).values_list("done", flat=True):
                    done.update(counts)
                yield Tile(0, str(latest), url_of(latest), {"grids": [_done_grid(done)]})
