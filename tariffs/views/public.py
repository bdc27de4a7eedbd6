"""The pages that need no login. They read released sheets only."""

from typing import Any

from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import path, re_path
from django.utils import timezone
from django.views.decorators.http import require_safe
from django_ratelimit.core import is_ratelimited

from backoffice import limits
from backoffice.errors import UserError
from backoffice.responses import download
from tariffs.documents.preisblatt import EXTENSIONS, sheet_context, sheet_file
from tariffs.models import Network, PriceSheet, VatRate
from tariffs.origins import EMBEDDED
from tariffs.pricing.explanation import steps_grid
from tariffs.pricing.quotes import quote
from tariffs.views.calculator import UNKNOWN_SHEET, CalculatorForm
from tariffs.views.embedding import framed_by_own_sites
from tariffs.views.standings import CURRENT, Published, find, replacement_of, standings_of
from tariffs.views.visitors import messages_for_visitors

_KINDS_BY_EXTENSION = {extension: kind for kind, extension in EXTENSIONS.items() if kind != "xlsx"}


def _published_networks() -> Any:
    return Network.objects.filter(pk__in=PriceSheet.objects.released().values("network"))


@require_safe
def networks(request: HttpRequest) -> HttpResponse:
    return render(request, "tariffs/public/networks.html", {"networks": _published_networks()})


@require_safe
def sheet(request: HttpRequest, code: str, slug: str = CURRENT) -> HttpResponse:
    network = get_object_or_404(_published_networks(), code=code)
    standings = standings_of(network)
    shown = find(standings, slug)
    if shown is None and slug != CURRENT:
        raise Http404
    context = _shown_context(shown, standings) if shown else {}
    return render(request, "tariffs/public/sheet.html", {"network": network, "standings": standings, **context})


def _shown_context(shown: Published, standings: list[Published]) -> dict[str, object]:
    replacement = replacement_of(shown, standings)
    return {
        **sheet_context(shown.record),
        "shown": shown,
        "files": shown.url.rstrip("/"),
        "replacement": replacement,
        "calculator_query": f"?ab={(replacement or shown).sheet.valid_from}",
    }


@require_safe
def colours(request: HttpRequest, code: str) -> HttpResponse:
    """A file of its own, because pages may hold no inline style."""
    palette = get_object_or_404(_published_networks(), code=code).palette
    rule = f":root {{ --brand: {palette.text}; --link: {palette.text}; --accent: {palette.accent}; }}"
    return HttpResponse(rule, content_type="text/css")


@require_safe
def file(request: HttpRequest, code: str, slug: str, extension: str) -> HttpResponse:
    shown = find(standings_of(get_object_or_404(_published_networks(), code=code)), slug)
    if shown is None or extension not in _KINDS_BY_EXTENSION:
        raise Http404
    record = shown.record
    return download(f"{record.file_stem}.{extension}", sheet_file(record, _KINDS_BY_EXTENSION[extension]), inline=True)


@require_safe
def calculator(request: HttpRequest, code: str) -> HttpResponse:
    is_limited = is_ratelimited(request, group="calculator", key="ip", rate=limits.CALCULATOR_RATE, increment=True)
    network = get_object_or_404(_published_networks(), code=code)
    response = _too_many_requests() if is_limited else _calculator_page(request, network)
    return framed_by_own_sites(request, network, response)


def _too_many_requests() -> HttpResponse:
    text = "Zu viele Anfragen. Bitte in einer Minute erneut versuchen."
    return HttpResponse(text, status=429, content_type="text/plain; charset=utf-8", headers={"Retry-After": "60"})


def _calculator_page(request: HttpRequest, network: Network) -> HttpResponse:
    timeline = network.timeline()
    today = timezone.localdate()
    current = timeline.find(today) or timeline.entries[-1][1]
    query = request.GET.copy()
    query.setdefault("ab", current.valid_from.isoformat())
    sheets = [each for _, each in reversed(timeline.entries)]
    form = CalculatorForm(sheets, query if "kwh" in query else None, initial={"ab": query["ab"]})
    is_embedded = EMBEDDED in query
    if is_embedded:
        form.stay_embedded()
    context: dict[str, Any] = {
        "network": network,
        "is_embedded": is_embedded,
        "form": form,
        "method": "get",
        "submit": "Berechnen",
        "action": "#ergebnis",
    }
    if query["ab"] not in form.sheets:
        form.offer_no_sheet()
        context["notice"] = "" if form.is_bound else UNKNOWN_SHEET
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
            context["problems"] = messages_for_visitors(error, network)
    return render(request, "tariffs/public/calculator.html", context)


app_name = "public"
urlpatterns = [
    path("", networks, name="networks"),
    path("<slug:code>/", sheet, name="network"),
    path("<slug:code>/rechner/", calculator, name="calculator"),
    path("<slug:code>/farben.css", colours, name="colours"),
    path("<slug:code>/<slug:slug>/", sheet, name="sheet"),
    re_path(r"^(?P<code>[-\w]+)/(?P<slug>[-\w]+)\.(?P<extension>[\w.]+)$", file, name="file"),
]
