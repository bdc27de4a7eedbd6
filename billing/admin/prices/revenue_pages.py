"""A sheet's simulation, solver and Verprobung."""

from functools import partial
from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils.http import urlencode

from backoffice import jobs, storage
from backoffice.access.actors import actor_of
from backoffice.admin.base import record_url, url_of
from backoffice.admin.job_hooks import job_result
from backoffice.admin.job_pages import follow
from backoffice.admin.pages import PageContext, ask, page, show
from backoffice.admin.questions import is_confirmed
from backoffice.errors import Question, UserError
from backoffice.fields import FormData
from backoffice.models import Job
from backoffice.responses import download
from backoffice.templatetags.figures import cell
from backoffice.values.money import euros, german, german_euros
from billing.admin.prices.simulation_forms import (
    BasisForm,
    SimulationForm,
    SolveForm,
    asked_for,
    initial_of,
    predecessor_of,
    todays_sheet,
)
from billing.admin.reports import report_page
from billing.books.report_jobs import is_quick, job_size
from billing.calculation.simulation import Basis
from billing.models import ProofFile
from billing.revenue.plans import basis_of, choose_basis, is_supplying, keep_proof, planned_sales
from billing.revenue.reports import RevenueReport
from billing.revenue.sheet_work import SOLVE, basis_in, solved_draft
from billing.revenue.simulating import basis_text, cap_for, simulate
from tariffs.models import PriceSheet
from tariffs.pricing.terms import PROFILES

SIMULATE = "tariffs.simulate_pricesheet"


def _has_proof(record: PriceSheet) -> bool:
    return hasattr(record, "kept_proof")


def proof_facts(record: PriceSheet, basis: Basis | None = None) -> list[tuple[str, str]]:
    """What a release will keep."""
    basis = basis or basis_of(record)
    if not is_supplying(record.network, basis):
        return [("Verprobung", f"keine: {basis.year} ist keine Marktlokation beliefert")]
    facts = [("Verprobung mit", basis_text(basis))]
    if not is_quick(record.network):
        return facts
    simulation = simulate(record.network, record.frozen(), basis, None)
    if not simulation.revenue.by_case:
        return [("Verprobung", f"keine: Für {basis.year} gibt es keine Mengen")]
    report = RevenueReport(record.network, simulation)
    return [*facts, *report.facts(), *([("Achtung", report.excess_text())] if report.excess_text() else [])]


def _todays_revenue(record: PriceSheet) -> list[tuple[str, str]]:
    today = todays_sheet(record) or record
    basis = basis_of(record)
    if is_quick(record.network):
        report = RevenueReport(record.network, simulate(record.network, today.frozen(), basis, None))
        amounts = {"Ganzer Erlös": report.cap_revenue, "Grundpreis, Arbeit und Leistung allein": report.total}
        source = basis_text(basis)
    elif _has_proof(today):
        counted = cap_for(record.network, record.frozen(), basis.year).counted
        amounts = {
            "Ganzer Erlös": sum(sale.cents for sale in planned_sales(today.kept_proof) if sale.charge in counted)
        }
        source = "laut seiner Verprobung"
    else:
        return [("Heute", "Den Erlös zeigt „Erlöse simulieren“.")]
    return [
        ("Heute", f"Preisblatt {today.frozen().name}, {source}"),
        *((label, german_euros(cents)) for label, cents in amounts.items()),
    ]


def _to_simulation(draft: PriceSheet) -> HttpResponse:
    query = {name: cell(value) if name in PROFILES else value for name, value in initial_of(basis_of(draft)).items()}
    query["current"] = getattr(predecessor_of(draft), "pk", "")
    return redirect(f"{url_of(draft, 'simulate')}?{urlencode(query)}")


class RevenuePages:
    @page("simulieren", SIMULATE, "Erlöse simulieren")
    def simulate(self, request: HttpRequest, record: PriceSheet) -> HttpResponse:
        form = SimulationForm(request.GET or None, record=record)
        submits = [("pdf", "Verprobung als PDF"), ("xlsx", "Verprobung als Excel")] if is_quick(record.network) else []
        intro = "Bepreist jede Marktlokation mit der Berechnung der Rechnungen, netto."
        context: PageContext = {"form": form, "submit": "Simulieren", "other_submits": submits, "method": "get"}
        if not form.is_valid():
            return show(request, "Erlöse simulieren", intro=intro, **context)
        asked = asked_for(record, form.cleaned_data)
        buttons = []
        if (
            record.is_draft
            and basis_in(asked) != basis_of(record)
            and request.user.has_perm("tariffs.change_pricesheet")
        ):
            url = f"{url_of(record, 'proof_basis')}?{request.GET.urlencode()}"
            buttons.append(("Mit diesen Mengen verproben", url, False))
        return report_page(request, record.network, f"Erlöse von {record}", "simulation", asked, *buttons, **context)

    @page("zielerloes", "tariffs.add_pricesheet", "Preise für Zielerlös")
    def solve(self, request: HttpRequest, record: PriceSheet) -> HttpResponse:
        def act(data: FormData) -> HttpResponse:
            asked = asked_for(record, data | {"current": todays_sheet(record)})
            if not is_quick(record.network):
                chunks: list[tuple[dict[str, Any], int]] = [({}, job_size(record.network))]
                title = f"Preise für einen Zielerlös aus {record}"
                return follow(jobs.create(SOLVE, title, actor_of(request), record.network_id, chunks, asked=asked))
            draft = solved_draft(actor_of(request), asked)
            messages.success(request, "Ein neuer Entwurf mit den berechneten Preisen ist angelegt.")
            return _to_simulation(draft)

        cap = cap_for(record.network, record.frozen(), basis_of(record).year)
        facts = _todays_revenue(record)
        initial = {}
        if (permitted := cap.amount_for(record.frozen())) is not None:
            facts.append((f"Obergrenze {cap.year}", german_euros(permitted)))
            initial["revenue"] = german(euros(permitted))
        intro = (
            "Legt einen neuen Entwurf an, der höchstens den Zielerlös einbringt und ihn um nicht mehr als 0,01 % "
            "verfehlt. Dazu ändern sich die Preistabellen; Messentgelte und Entgelte nach § 20 bleiben."
        )
        form = partial(SolveForm, record=record)
        return ask(request, "Preise für einen Zielerlös", "Berechnen", act, form, initial, intro=intro, facts=facts)

    @job_result(SOLVE)
    def solved(self, request: HttpRequest, job: Job) -> HttpResponse:
        messages.success(
            request, "Der Entwurf hat die berechneten Preise. „Erlöse simulieren“ zeigt, was sie einbringen."
        )
        return redirect(record_url(PriceSheet, job.result["id"]))

    @page("grundlage", "tariffs.change_pricesheet", "Grundlage der Verprobung", when=lambda each: each.is_draft)
    def proof_basis(self, request: HttpRequest, record: PriceSheet) -> HttpResponse:
        def act(data: FormData) -> HttpResponse:
            basis = basis_in(asked_for(record, data))
            choose_basis(actor_of(request), record, basis)
            messages.success(request, f"Die Freigabe hält die Verprobung so fest: {basis_text(basis)}.")
            return redirect(url_of(record))

        intro = "Die Freigabe hält die Verprobung und ihre Mengen für immer beim Preisblatt fest."
        initial = {name: request.GET[name] for name in BasisForm.base_fields if name in request.GET}
        form = partial(BasisForm, record=record)
        return ask(request, "Grundlage der Verprobung", "Festlegen", act, form, initial, intro=intro)

    @page("bericht", SIMULATE, "Bericht zur Entgeltbildung", when=lambda each: not _has_proof(each))
    def report(self, request: HttpRequest, record: PriceSheet) -> HttpResponse:
        return report_page(request, record.network, f"Bericht zu {record}", "prices", {"sheet": record.pk})

    @page("verprobung", SIMULATE, "Bericht und Verprobung", when=_has_proof)
    def proof(self, request: HttpRequest, record: PriceSheet) -> HttpResponse:
        proof = record.kept_proof
        if file := next((each for each in proof.files.all() if each.kind == request.GET.get("do")), None):
            return download(
                f"verprobung-{record.network.code}-{record.valid_from}.{file.kind}", storage.content_of(file)
            )
        buttons = [(label, f"?do={kind}", False) for kind, label in ProofFile.KINDS.items()]
        intro = f"{basis_text(basis_of(record))}. Festgehalten {proof.stamp}."
        return show(request, "Verprobung", intro=intro, buttons=buttons)

    @page(
        "verprobung-nachholen",
        "tariffs.change_pricesheet",
        "Verprobung nachholen",
        when=lambda each: each.is_in_force and not _has_proof(each),
    )
    def keep_proof_late(self, request: HttpRequest, record: PriceSheet) -> HttpResponse:
        def act(data: FormData) -> HttpResponse:
            basis = basis_in(asked_for(record, data))
            if not is_supplying(record.network, basis):
                raise UserError(f"{basis.year} ist keine Marktlokation beliefert. Bitte ein anderes Jahr wählen.")
            if not is_confirmed(request):
                facts = (f"{label}: {text}" for label, text in proof_facts(record, basis))
                raise Question(*facts, "So für immer festhalten?")
            for remark in keep_proof(actor_of(request), record, basis):
                messages.warning(request, remark)
            messages.success(
                request, "Die Verprobung wird festgehalten. Sie steht dann unter „Bericht und Verprobung“."
            )
            return redirect(url_of(record))

        intro = "Zu diesem Preisblatt ist keine Verprobung festgehalten. Sie entsteht aus den heutigen Daten."
        return ask(request, "Verprobung nachholen", "Festhalten", act, partial(BasisForm, record=record), intro=intro)
