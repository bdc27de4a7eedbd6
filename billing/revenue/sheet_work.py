"""Simulating and solving a stored sheet, from what a form has asked for. That is in JSON's types, as a job needs it."""

from decimal import Decimal

from django.db import transaction

from backoffice import jobs
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from backoffice.values.documents import Json
from backoffice.values.money import german_euros
from billing.calculation.simulation import Basis
from billing.revenue.plans import basis_of, choose_basis
from billing.revenue.population import basis_for
from billing.revenue.presenting import Report
from billing.revenue.price_report import PriceReport
from billing.revenue.reports import RevenueReport, weather_of
from billing.revenue.simulating import Aim, Simulation, Target, simulate, solved_for
from tariffs.models import Network, PriceSheet
from tariffs.operations.drafts import create_draft
from tariffs.pricing.terms import PROFILES

Asked = Json


def _decimal(text: str | None) -> Decimal | None:
    return None if text is None else Decimal(text)


def basis_in(asked: Asked) -> Basis:
    percents = {profile: Decimal(asked[profile]) for profile in PROFILES if asked[profile]}
    return basis_for(asked["year"], asked["source"], percents)


def _sheet(pk: int) -> PriceSheet:
    record = PriceSheet.objects.filter(pk=pk).first()
    if record is None:
        raise UserError("Der Entwurf ist inzwischen gelöscht.")
    return record


def _simulation(asked: Asked, progress: jobs.Progress) -> Simulation:
    record = _sheet(asked["sheet"])
    current = _sheet(asked["current"]).frozen() if asked["current"] else None
    return simulate(record.network, record.frozen(), basis_in(asked), current, progress)


def simulation_report(network: Network, asked: Asked, progress: jobs.Progress) -> Report:
    weather = weather_of(_decimal(asked["cold"]), _decimal(asked["warm"]))
    return RevenueReport(network, _simulation(asked, progress), asked["cap"], weather=weather).presented()


def price_report(network: Network, asked: Asked, progress: jobs.Progress) -> Report:
    record = _sheet(asked["sheet"])
    return PriceReport(record, simulate(network, record.frozen(), basis_of(record), None, progress)).presented()


def solved_draft(actor: Actor, asked: Asked, progress: jobs.Progress = jobs.no_progress) -> PriceSheet:
    record = _sheet(asked["sheet"])
    cents, percent = asked["revenue"]
    aim = Aim(Target(cents, _decimal(percent)), asked["aim"] == "whole", asked["slp_revenue"], asked["held"])
    sheet, target = solved_for(record.network, _simulation(asked, progress), aim)
    with transaction.atomic():
        action = f"Berechnet für {german_euros(target)} aus {record}"
        draft = create_draft(actor, record.network, sheet, action, record.corrects if record.is_draft else None, record)
        choose_basis(actor, draft, basis_in(asked))
    return draft


def _solve(work: jobs.Work) -> jobs.Result:
    return {"id": solved_draft(work.actor, work.params["asked"], work.progress).pk}


SOLVE = jobs.Kind("solve", _solve, is_atomic=False)
