"""The Verprobung that is kept with a released sheet, and the sales that it planned."""

import json
from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from django.db import transaction
from django.db.models import Max
from django.utils import timezone

from backoffice import audit, jobs, storage
from backoffice.access.actors import Actor
from backoffice.tables.writer import csv_bytes
from backoffice.values.identifiers import meter_size_text
from backoffice.values.money import computed_quantity, euros, plain
from backoffice.values.periods import Period
from billing.calculation.simulation import Basis, Earnings
from billing.models import Consumption, KeptProof, ProofBasis, Reading, SupplyPeriod
from billing.revenue.price_report import PriceReport
from billing.revenue.simulating import Simulation, basis_text, simulate
from billing.revenue.stored_models import store_model
from tariffs.models import Network, PriceSheet
from tariffs.operations.drafts import locked_draft, withdraw_submission
from tariffs.pricing.charges import Charge
from tariffs.pricing.lines import KW, KWH
from tariffs.pricing.terms import PROFILES

POINTS_PER_JOB_UNIT = 20  # Simulating so many takes about as long as billing one.


class Sale(NamedTuple):
    """What a tier or a fee is planned to sell in a year. A kept Verprobung stores it as a list, in this order."""

    profile: str
    charge: str
    part: str
    label: str
    tier: str
    points: str  # By their share of the year.
    kwh: str
    kw: str
    cents: int


def usual_year(network: Network) -> int:
    """The latest that is over and has measurements."""
    last_year = timezone.localdate().year - 1
    newest = (
        model.objects.filter(meter_point__network=network).aggregate(day=Max(column))["day"]
        for model, column in ((Consumption, "last_day"), (Reading, "day"))
    )
    return min(last_year, max((day.year for day in newest if day), default=last_year))


def basis_of(record: PriceSheet) -> Basis:
    """A revision and a final sheet rest on what the sheet before them did, unless staff choose otherwise."""
    chosen = ProofBasis.objects.filter(sheet=record).first()
    before = ProofBasis.objects.filter(
        sheet__in=record.network.sheets.released().filter(valid_from=record.valid_from)
    ).order_by("sheet__released_at")
    chosen = chosen or before.last()
    if chosen is None:
        return Basis(usual_year(record.network))
    percents = {"slp": chosen.slp_percent, "rlm": chosen.rlm_percent}
    changes = {profile: each for profile, each in percents.items() if each}
    is_over = chosen.sheet_id != record.pk and chosen.year < timezone.localdate().year  # It has been measured since.
    return Basis(chosen.year, chosen.use_forecasts, changes, chosen.is_planned and not is_over)


def _store_basis(record: PriceSheet, basis: Basis) -> None:
    percents = {f"{profile}_percent": basis.percents.get(profile) for profile in PROFILES}
    values = {"year": basis.year, "use_forecasts": basis.use_forecasts, "is_planned": basis.is_planned, **percents}
    ProofBasis.objects.update_or_create(sheet=record, defaults=values)


@transaction.atomic
def choose_basis(actor: Actor, draft: PriceSheet, basis: Basis) -> None:
    """The quantities decide whether the prices keep to the cap, so another choice is an edit."""
    draft = locked_draft(draft)
    changes = audit.differences({"Verprobung": basis_text(basis_of(draft))}, {"Verprobung": basis_text(basis)})
    _store_basis(draft, basis)
    audit.record(actor, draft, f"Grundlage der Verprobung: {basis_text(basis)}", changes)
    if changes:
        withdraw_submission(actor, draft)


def _sales(earnings: Earnings, year: Period) -> Iterator[Sale]:
    for position, summed in earnings.positions.items():
        quantity = plain(computed_quantity(summed.quantity))
        points = plain(computed_quantity(Decimal(summed.point_days) / year.days))
        kwh = quantity if position.unit == KWH else "0"
        kw = quantity if position.unit == KW and summed.year_days > 1 else "0"
        yield Sale(
            position.profile,
            position.charge,
            position.part,
            position.label,
            position.tier,
            points,
            kwh,
            kw,
            summed.amount,
        )
    discount = Charge.MUNICIPAL_DISCOUNT
    for profile, cents in earnings.network.discounts.items():
        yield Sale(profile, discount.value, "", discount.label, "", "0", "0", "0", -cents)


def _quantities_csv(simulation: Simulation) -> bytes:
    sizes = {
        location: meter_size_text(case.meter.size) for location, case in simulation.population.meters if case.meter.size
    }
    heads = (
        "Marktlokation",
        "Messverfahren",
        "Zählergröße",
        "Von",
        "Bis",
        "kWh",
        "kW",
        "Grundpreis, Arbeit und Leistung €",
    )

    def rows() -> Iterator[list[object]]:
        for location, _, case in simulation.population.members:
            cents = simulation.revenue.by_case.get(case)
            days = case.period.start, case.period.last_day
            amount = None if cents is None else euros(cents)
            yield [location, PROFILES[case.profile], sizes.get(location), *days, case.kwh, case.peak or None, amount]

    return csv_bytes(heads, rows())


def _keep(work: jobs.Work) -> jobs.Result:
    record = PriceSheet.objects.get(pk=work.params["sheet"])
    basis = basis_of(record)
    simulation = simulate(record.network, record.frozen(), basis, None, work.progress)
    report = PriceReport(record, simulation)
    sales = [list(sale) for sale in _sales(simulation.earnings, Period.year(basis.year))]
    model = {"derivation": json.loads(report.model.as_text())} if report.model else {}
    document = json.dumps({"format": 1, "basis": basis_text(basis), "sales": sales, **model}, ensure_ascii=False)
    contents = {"pdf": report.file("pdf"), "xlsx": report.file("xlsx"), "csv": _quantities_csv(simulation)}
    files = {
        kind: storage.store(f"sheets/verprobung-{record.pk}.{kind}", content) for kind, content in contents.items()
    }
    with transaction.atomic():
        values = {"frozen_by": work.actor.name, "document": document, "sha256": storage.sha256(document.encode())}
        proof, is_new = KeptProof.objects.get_or_create(sheet=record, defaults=values)
        if is_new and report.model:
            store_model(record, report.model)  # It may be that of a draft, which can be deleted.
        if is_new:
            for kind, stored in files.items():
                proof.files.create(kind=kind, **stored)
            audit.record(work.actor, record, f"Verprobung festgehalten: {basis_text(basis)}")
    return {"warnings": list(filter(None, [report.revenue.excess_text()]))}


KEEP_PROOF = jobs.Kind("keep_proof", _keep, is_atomic=False, must_finish=True)


def is_supplying(network: Network, basis: Basis) -> bool:
    days = Period.year(basis.year)
    supplies = SupplyPeriod.objects.filter(meter_point__network=network, first_day__lt=days.end)
    return supplies.exclude(last_day__lt=timezone.localdate() if basis.is_planned else days.start).exists()


def keep_proof(actor: Actor, sheet: PriceSheet, basis: Basis | None = None, **_: object) -> list[str]:
    """A network that supplies nobody in the year of the quantities has nothing to prove."""
    basis = basis or basis_of(sheet)
    if not is_supplying(sheet.network, basis):
        return []
    _store_basis(sheet, basis)
    size = 1 + sheet.network.meter_points.count() // POINTS_PER_JOB_UNIT
    job = jobs.create(KEEP_PROOF, f"Verprobung zu {sheet}", actor, sheet.network_id, [({}, size)], sheet=sheet.pk)
    result = jobs.launch(job).result
    return [
        *result.get("warnings", ()),
        *(f"Die Verprobung ist nicht festgehalten: {text}" for text in result.get("errors", ())),
    ]


def planned_sales(proof: KeptProof) -> list[Sale]:
    return [Sale._make(row) for row in json.loads(proof.document)["sales"]]


def plan_for(network: Network, year: int) -> KeptProof | None:
    """That of the sheet which holds on 1 January, or else of the year's first that has one."""
    timeline = network.timeline()
    starts = [period.start for period, _ in timeline.entries if period.overlaps(Period.year(year))]
    kept = KeptProof.objects.filter(sheet__in=network.sheets.in_force().filter(valid_from__in=starts))
    return kept.select_related("sheet").order_by("sheet__valid_from", "sheet__kind").first()
