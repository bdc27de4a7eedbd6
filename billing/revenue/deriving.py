"""Derives a network's sheet for a year, and stores it as a draft."""

from dataclasses import replace
from datetime import date
from decimal import Decimal
from fractions import Fraction

from django.db import transaction

from backoffice import audit
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from backoffice.values.money import german_euros, rounded
from billing.calculation.cost_model import USUAL_MODEL, CostModel
from billing.calculation.derivation import Budget, Derivation, derive, keys_of
from billing.calculation.quantities import Quantities
from billing.calculation.simulation import Basis
from billing.models import RevenueCap
from billing.revenue.account import permitted_by
from billing.revenue.model_report import model_text
from billing.revenue.plans import basis_of, choose_basis
from billing.revenue.stored_models import latest_model, model_of, store_model, stored_form
from tariffs.models import PriceSheet
from tariffs.operations.drafts import create_draft, released_twin
from tariffs.pricing.checks import sheet_errors
from tariffs.pricing.fitting import fit
from tariffs.pricing.sheet import Sheet


def budget_of(cap: RevenueCap, without_upstream: bool = False) -> Budget:
    budget = Budget(permitted_by(cap), cap.upstream.amount, cap.counted)
    if without_upstream and not budget.upstream:
        raise UserError(f"An der Erlösobergrenze {cap.year} sind keine vorgelagerten Kosten erfasst. Bitte ergänzen.")
    return budget.without_upstream() if without_upstream else budget


def derived_for(
    cap: RevenueCap, frame: Sheet, model: CostModel, quantities: Quantities, without_upstream: bool = False
) -> Derivation:
    """An earlier year's frame is moved to the cap's year."""
    if errors := sheet_errors(frame):
        raise UserError(*errors)
    if frame.valid_from.year != cap.year:
        frame = replace(frame, valid_from=date(cap.year, 1, 1), valid_to=frame.valid_to and date(cap.year, 12, 31))
    frame = replace(frame, upstream_costs="excluded" if without_upstream else "included", revision=1)
    return derive(frame, model, quantities, budget_of(cap, without_upstream))


@transaction.atomic
def store_draft(actor: Actor, source: PriceSheet, derivation: Derivation, basis: Basis, kind: str) -> PriceSheet:
    """Where that year's sheet of this kind is released, the draft is its revision. The same one is stored once."""
    sheet = replace(derivation.sheet, kind=kind)
    action = f"Abgeleitet für {german_euros(derivation.working.cap)} aus {source}"
    stored = stored_form(derivation)
    for earlier in source.network.sheets.filter(valid_from=sheet.valid_from, kind=kind).exclude(status="released"):
        if model_of(earlier) == stored and basis_of(earlier) == basis and earlier.frozen() == sheet:
            return earlier
    twin = released_twin(source.network, sheet)
    corrects = twin if twin and (twin.upstream_costs == "excluded") == (sheet.upstream_costs == "excluded") else None
    draft = create_draft(actor, source.network, sheet, action, corrects, source)
    choose_basis(actor, draft, basis)
    store_model(draft, stored_form(derivation._replace(sheet=draft.frozen())))
    audit.record(actor, draft, f"Modell: {model_text(derivation.working.model)}")
    return draft


def proposed_model(cap: RevenueCap, frame: Sheet, quantities: Quantities) -> tuple[CostModel, str]:
    """With a sentence on where it comes from."""
    if stored := latest_model(cap.network):
        return stored.working.model, "Das Modell der letzten Ableitung."
    tables = [] if sheet_errors(frame) else frame.price_tables.of_profile("rlm")
    fits = [found for found in map(fit, tables) if found and found.fits]
    if len(fits) < 2:
        energy, capacity = (_to_twice_the_last_row(frame, name) for name in ("rlm_energy", "rlm_capacity"))
        model = USUAL_MODEL._replace(
            energy=USUAL_MODEL.energy._replace(last_bound=energy),
            capacity=USUAL_MODEL.capacity._replace(last_bound=capacity),
        )
        return model, "Beispielwerte: Die Vorlage folgt keiner Kurve. Bitte die eigenen eintragen."
    energy_shape, capacity_shape = (found.curve.shape.readable() for found in fits)
    model = USUAL_MODEL._replace(energy=energy_shape, capacity=capacity_shape)
    costs = [
        (
            Fraction(found.curve.transport) * Fraction(keys.plain) * table.cents_per_price,
            Fraction(found.curve.distribution) * Fraction(keys.weighted) * table.cents_per_price,
        )
        for table, found, keys in zip(tables, fits, keys_of(quantities, model, frame), strict=True)
    ]
    if total := sum(map(sum, costs)):
        upstream = Fraction(cap.upstream.amount, cap.amount or 1) if frame.upstream_costs != "excluded" else 0
        transport = Fraction(sum(flat for flat, _ in costs), total)
        own = max(Fraction(0), (transport - upstream) / (1 - upstream)) if upstream < 1 else Fraction(0)
        energy_share = Fraction(sum(costs[0]), total)
        model = model._replace(transport_percent=rounded(100 * own, 1), energy_percent=rounded(100 * energy_share, 1))
    return model, "Aus den Tabellen der Vorlage zurückgerechnet; die Benutzungsstunden sind angenommen."


def _to_twice_the_last_row(frame: Sheet, name: str) -> Decimal | None:
    rows = getattr(frame.tables.get(name), "rows", [])
    return 2 * rows[-2].up_to if len(rows) > 1 and rows[-1].up_to is None and rows[-2].up_to else None
