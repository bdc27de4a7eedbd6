"""The page for October: from a year's cap through quantities and model to a draft."""

from contextlib import suppress
from functools import partial

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone

from backoffice.access.actors import actor_of
from backoffice.admin.base import url_of
from backoffice.admin.pages import PageContext, ask, page, show
from backoffice.admin.questions import is_confirmed
from backoffice.errors import Question, UserError
from backoffice.fields import FormData
from backoffice.grid import Grid, Link
from backoffice.panels import Panels
from backoffice.values.money import euros, german, german_euros, rounded
from billing.admin.prices.model_forms import ModelForm, PathForm, initial_of
from billing.admin.prices.revenue_pages import SIMULATE
from billing.admin.reports import show_report
from billing.calculation.cost_model import CostModel
from billing.calculation.derivation import Derivation
from billing.calculation.price_path import Decline, price_path
from billing.calculation.simulation import Basis
from billing.models import RevenueCap
from billing.revenue.annuities import doubts_about, proposals_for
from billing.revenue.deriving import budget_of, derived_for, proposed_model, store_draft
from billing.revenue.kept_quantities import Gathered, gathered
from billing.revenue.population import basis_for
from billing.revenue.presenting import Report
from billing.revenue.previews import derivation_panels, path_report
from billing.revenue.simulating import basis_text, sheet_in_force
from billing.revenue.stored_models import model_of
from tariffs.models import PriceSheet
from tariffs.models.sheet import SUBMITTED
from tariffs.pricing.sheet import Sheet
from tariffs.pricing.terms import PROFILES

DERIVE = "tariffs.add_pricesheet"
TITLE = "Preise ableiten"
PROPOSED_YEARS = 10


def _usual_frame(cap: RevenueCap) -> PriceSheet | None:
    return cap.network.sheets.in_force().filter(valid_from__year__lte=cap.year).order_by("-valid_from", "kind").first()


def _can_derive(cap: RevenueCap) -> bool:
    return cap.amount is not None and _usual_frame(cap) is not None


def _basis(cap: RevenueCap, data: FormData) -> Basis:
    source = "planned" if cap.year >= timezone.localdate().year else "measured"
    return basis_for(cap.year, source, {profile: data[profile] for profile in PROFILES if data.get(profile)})


def _current(cap: RevenueCap, frame: Sheet) -> Sheet:
    return sheet_in_force(cap.network, cap.year - 1) or frame


def _gathered(cap: RevenueCap, data: FormData) -> Gathered:
    frame = data["frame"].frozen()
    return gathered(cap.network, _basis(cap, data), [frame, _current(cap, frame)])


def _derived(cap: RevenueCap, data: FormData, found: Gathered) -> Derivation:
    return derived_for(cap, data["frame"].frozen(), data["model"], found.quantities, bool(data.get("without_upstream")))


def preview_of(cap: RevenueCap, data: FormData) -> Panels:
    try:
        found = _gathered(cap, data)
        derivation = _derived(cap, data, found)
    except UserError as error:
        return {"problems": error.messages}
    return derivation_panels(derivation, _current(cap, data["frame"].frozen()), found.quantities)


def _typed_preview(cap: RevenueCap, form: ModelForm) -> Panels:
    if form.is_valid():
        return preview_of(cap, form.cleaned_data)
    labels = {name: f"{field.label}: " for name, field in form.fields.items()}
    return {"problems": [f"{labels.get(name, '')}{text}" for name, texts in form.errors.items() for text in texts]}


def _proposal(cap: RevenueCap) -> tuple[PriceSheet, Gathered, CostModel, str]:
    frame = _usual_frame(cap)
    assert frame
    found = _gathered(cap, {"frame": frame})
    return frame, found, *proposed_model(cap, frame.frozen(), found.quantities)


def _standing(cap: RevenueCap, record: PriceSheet) -> str:
    text = f"{record} ist freigegeben." if record.is_released else f"{record}: {record.name}."
    if record.status == SUBMITTED:
        text += " Wartet auf die Freigabe."
    with suppress(UserError):  # A draft may be half typed.
        if (stored := model_of(record)) and stored.working.cap != cap.amount_for(record.frozen()):
            text += " Die Obergrenze hat sich seit der Ableitung geändert."
    return text


def _steps(cap: RevenueCap, found: Gathered, model_source: str) -> Grid:
    sheets = cap.network.sheets.filter(valid_from__year=cap.year).order_by("pk")
    drafts = list(sheets.exclude(status="released"))
    released = list(sheets.filter(pk__in=cap.network.sheets.in_force().values("pk")))
    amount = german_euros(cap.amount or 0)
    if cap.upstream.amount:
        amount += f", davon vorgelagertes Netz {german_euros(cap.upstream.amount)}"
    if proposals_for(cap) or doubts_about(cap):
        amount += ". Bitte dort die Annuitäten prüfen."
    sales = f"{basis_text(_basis(cap, {}))}: {german(rounded(found.quantities.kwh, 0))} kWh"
    if found.unknown.rows:
        sales += f". Marktlokationen ohne Menge, die im Erlös fehlen: {german(len(found.unknown.rows))}"
    if found.doubts.rows:
        sales += f". Zu prüfen: {german(len(found.doubts.rows))}"
    rows: list[list[object]] = [
        [Link("1. Obergrenze", url_of(cap)), amount],
        [Link("2. Mengen", url_of(cap, "quantities")), sales],
        ["3. Modell", model_source],
    ]
    for step, records, nothing in (
        ("4. Entwurf", drafts, "Keiner in Arbeit."),
        ("5. Freigabe", released, "Noch keine."),
    ):
        rows += [[step, Link(_standing(cap, each), url_of(each))] for each in records] or [[step, nothing]]
    return Grid("", ("Schritt", "Stand"), rows)


class NextYearPages:
    @page("preise", DERIVE, TITLE, when=_can_derive, primary=True)
    def derive(self, request: HttpRequest, cap: RevenueCap) -> HttpResponse:
        def act(data: FormData) -> HttpResponse:
            chosen = _gathered(cap, data)
            derivation = _derived(cap, data, chosen)
            if (count := len(chosen.unknown.rows)) and not is_confirmed(request):
                raise Question(
                    f"Marktlokationen ohne Menge: {german(count)}; siehe „Planmengen“. Was sie zahlen, läge über der "
                    "Obergrenze. Den Entwurf trotzdem anlegen?"
                )
            draft = store_draft(actor_of(request), data["frame"], derivation, _basis(cap, data), data["kind"])
            messages.success(request, "Der Entwurf ist angelegt. Bitte ihn prüfen und einreichen.")
            return redirect(url_of(draft))

        frame, found, model, source = _proposal(cap)
        is_first = frame.valid_from.year < cap.year and cap.year > timezone.localdate().year
        initial = initial_of(model) | {"frame": frame.pk, "kind": "provisional" if is_first else "final"}
        if request.method == "POST":
            preview = _typed_preview(cap, ModelForm(request.POST, cap=cap))
        else:
            preview = preview_of(cap, {"frame": frame, "model": model})
        context: PageContext = {
            "template": "billing/next_year.html",
            "steps": _steps(cap, found, source),
            "preview": preview,
            "preview_url": url_of(cap, "preview"),
        }
        form = partial(ModelForm, cap=cap)
        shown = [cap.amount, cap.upstream.amount]
        return ask(request, f"Preise für {cap.year}", "Entwurf anlegen", act, form, initial, shown=shown, **context)

    @page("vorschau", DERIVE, when=_can_derive)
    def preview(self, request: HttpRequest, cap: RevenueCap) -> HttpResponse:
        preview = _typed_preview(cap, ModelForm(request.GET, cap=cap))
        return render(request, "billing/preview.html", {"preview": preview})

    @page("mengen", SIMULATE, "Planmengen", when=_usual_frame)
    def quantities(self, request: HttpRequest, cap: RevenueCap) -> HttpResponse:
        found = _gathered(cap, {"frame": _usual_frame(cap)})
        title = basis_text(_basis(cap, {}))
        intro = (
            "Es zählen die heute belieferten Marktlokationen und die mit bestätigtem Beginn. Eigene Zahlen für einen "
            "RLM-Kunden tragen Sie an der Erlösobergrenze ein. Für ein vergangenes Jahr gilt das Gemessene."
        )
        grids = [found.origins, found.unknown, found.doubts, found.large_customers]
        return show_report(
            request, Report(cap.network, title, f"planmengen-{cap.network.code}-{cap.year}", intro, grids)
        )

    @page("pfad", SIMULATE, "Preispfad", when=_can_derive)
    def price_path(self, request: HttpRequest, cap: RevenueCap) -> HttpResponse:
        amounts = [cap.amount or 0]
        for year in range(cap.year + 1, cap.year + PROPOSED_YEARS):
            amounts.append(RevenueCap.of(cap.network, year).amount or amounts[-1])
        initial = {"lost_connections": 3, "savings": 1, "caps": "\n".join(german(euros(each)) for each in amounts)}
        form = PathForm(request.GET or None, initial=initial)
        context: PageContext = {"form": form, "submit": "Berechnen", "method": "get"}
        if form.is_valid():
            frame, found, model, source = _proposal(cap)
            decline = Decline(form.cleaned_data["lost_connections"], form.cleaned_data["savings"])
            path = price_path(
                frame.frozen(), model, found.quantities, budget_of(cap), form.cleaned_data["caps"], decline
            )
            try:
                return show_report(request, path_report(cap.network, list(path), decline), intro=source, **context)
            except UserError as error:
                form.add_error(None, str(error))
        return show(request, f"Preispfad ab {cap.year}", **context)
