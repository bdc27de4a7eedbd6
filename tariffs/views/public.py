"""The pages that need no login. They read released sheets only."""

from datetime import date
from typing import Any, NamedTuple

from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import path, re_path
from django.utils import timezone
from django.views.decorators.http import require_safe
from django_ratelimit.core import is_ratelimited

from backoffice import limits
from backoffice.errors import UserError
from backoffice.responses import download
from backoffice.values.periods import Period
from tariffs.documents.preisblatt import EXTENSIONS, sheet_context, sheet_file
from tariffs.models import Network, PriceSheet, VatRate
from tariffs.pricing.explanation import steps_grid
from tariffs.pricing.quotes import quote
from tariffs.pricing.sheet import Sheet
from tariffs.views.calculator import CalculatorForm

_KINDS_BY_EXTENSION = {extension: kind for kind, extension in EXTENSIONS.items() if kind != "xlsx"}


def _published_networks() -> Any:
    return Network.objects.filter(pk__in=PriceSheet.objects.released().values("network"))


CURRENT = "aktuell"


class Published(NamedTuple):
    record: PriceSheet
    sheet: Sheet
    period: Period | None  # None once a revision has replaced it.
    standing: str

    @property
    def url(self) -> str:
        return self.record.public_url

    @property
    def is_current(self) -> bool:
        return self.standing == CURRENT

    def goes_by(self, slug: str) -> bool:
        """A slug is a revision's own, a date for that date's latest sheet, or "aktuell"."""
        if slug == CURRENT:
            return self.is_current
        return slug == self.record.slug or (self.period is not None and slug == str(self.period.start))


def _standing(period: Period | None, today: date) -> str:
    if period is None:
        return "ersetzt"
    if period.holds(today):
        return CURRENT
    return "künftig" if today < period.start else "abgelaufen"


def _standings(network: Network) -> list[Published]:
    timeline = network.timeline()
    today = timezone.localdate()
    standings = []
    for record in network.sheets.released().select_related("network"):
        period = timeline.period_of(record.frozen())
        standings.append(Published(record, record.frozen(), period, _standing(period, today)))
    return standings


def _find(standings: list[Published], slug: str) -> Published | None:
    return next((each for each in standings if each.goes_by(slug)), None)


@require_safe
def networks(request: HttpRequest) -> HttpResponse:
    return render(request, "tariffs/public/networks.html", {"networks": _published_networks()})


@require_safe
def sheet(request: HttpRequest, code: str, slug: str = "aktuell") -> HttpResponse:
    network = get_object_or_404(_published_networks(), code=code)
    standings = _standings(network)
    shown = _find(standings, slug)
    if shown is None and slug != "aktuell":
        raise Http404
    context = {**sheet_context(shown.record), "shown": shown, "files": shown.url.rstrip("/")} if shown else {}
    return render(request, "tariffs/public/sheet.html", {"network": network, "standings": standings, **context})


@require_safe
def file(request: HttpRequest, code: str, slug: str, extension: str) -> HttpResponse:
    shown = _find(_standings(get_object_or_404(_published_networks(), code=code)), slug)
    if shown is None or extension not in _KINDS_BY_EXTENSION:
        raise Http404
    record = shown.record
    return download(f"{record.file_stem}.{extension}", sheet_file(record, _KINDS_BY_EXTENSION[extension]), inline=True)


@require_safe
def calculator(request: HttpRequest, code: str) -> HttpResponse:
    if is_ratelimited(request, group="calculator", key="ip", rate=limits.CALCULATOR_RATE, increment=True):
        text = "Zu viele Anfragen. Bitte in einer Minute erneut versuchen."
        return HttpResponse(text, status=429, content_type="text/plain; charset=utf-8", headers={"Retry-After": "60"})
    network = get_object_or_404(_published_networks(), code=code)
    timeline = network.timeline()
    today = timezone.localdate()
    current = timeline.find(today) or timeline.entries[-1][1]
    query = request.GET.copy()
    query.setdefault("ab", current.valid_from.isoformat())
    sheets = [each for _, each in reversed(timeline.entries)]
    form = CalculatorForm(sheets, query if "kwh" in query else None, initial={"ab": query["ab"]})
    context: dict[str, Any] = {
        "network": network,
        "form": form,
        "method": "get",
        "submit": "Berechnen",
        "action": "#ergebnis",
    }
    if form.is_valid():
        chosen, enquiry = form.enquiry()
        day = today if chosen is timeline.find(today) else chosen.valid_from
        try:
            totals = quote(chosen, enquiry, day, VatRate.rates().on(day))
            context |= {
                "sheet": chosen,
                "grid": steps_grid(f"Ein Jahr nach dem Preisblatt {chosen.name}", totals, with_vat=True),
            }
        except UserError as error:
            context["problems"] = error.messages
    return render(request, "tariffs/public/calculator.html", context)


app_name = "public"
urlpatterns = [
    path("", networks, name="networks"),
    path("<slug:code>/", sheet, name="network"),
    path("<slug:code>/rechner/", calculator, name="calculator"),
    path("<slug:code>/<slug:slug>/", sheet, name="sheet"),
    re_path(r"^(?P<code>[-\w]+)/(?P<slug>[-\w]+)\.(?P<extension>[\w.]+)$", file, name="file"),
]
