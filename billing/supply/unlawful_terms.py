"""Stored terms that the KAV does not allow, and their mending."""

from collections.abc import Mapping
from typing import Any

from django.db.models import QuerySet

from backoffice import jobs
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from backoffice.models import Job
from backoffice.values.money import german
from billing.accounts.loading import find_points
from billing.calculation.levy_groups import SPECIAL, TARIFF_SUPPLY
from billing.calculation.supply_history import Named, SupplyRow
from billing.intake.changes import Changes
from billing.models import SupplyPeriod
from billing.supply.supplies import Supplies
from tariffs.models import Network
from tariffs.pricing.terms import ABOVE_LOW_PRESSURE

LEVY = "Tarif oder Kochen bei einem anderen Lieferanten als dem Grundversorger"
DISCOUNT = "Kommunalrabatt über dem Niederdruck"


def _periods(network: Network) -> QuerySet[SupplyPeriod]:
    return SupplyPeriod.objects.filter(meter_point__network=network)


def _tariff_supply(network: Network) -> QuerySet[SupplyPeriod]:
    return _periods(network).filter(levy_group__in=TARIFF_SUPPLY, levy_exemption="")


def with_wrong_levy(network: Network) -> QuerySet[SupplyPeriod]:
    if not network.default_supplier:
        return SupplyPeriod.objects.none()
    return _tariff_supply(network).exclude(supplier__code=network.default_supplier)


def with_wrong_discount(network: Network) -> QuerySet[SupplyPeriod]:
    """Numbers are stored as text, so the database cannot tell a discount of 0."""
    named = _periods(network).filter(pressure__in=ABOVE_LOW_PRESSURE).exclude(discount_percent=None)
    return named.filter(pk__in=[pk for pk, percent in named.values_list("pk", "discount_percent") if percent])


def lacking_default_supplier(network: Network) -> str:
    if network.default_supplier or not _tariff_supply(network).values("supplier").distinct().order_by()[1:].exists():
        return ""
    return (
        "Mehrere Lieferanten zahlen die Konzessionsabgabe für Tarifkunden, die es nur beim Grundversorger gibt. "
        "Bitte ihn am Netz eintragen; dann lassen sich die übrigen in einem Schritt berichtigen."
    )


def summary(network: Network) -> str:
    """Empty if all is well."""
    counts = {LEVY: with_wrong_levy(network).count(), DISCOUNT: with_wrong_discount(network).count()}
    found = [f"Belieferungen mit {what}: {german(count)}." for what, count in counts.items() if count]
    return " ".join([*found, lacking_default_supplier(network)]).strip()


def _mend(work: jobs.Work) -> jobs.Result:
    network = Network.objects.get(pk=work.params["network"])
    ids = work.params["ids"]
    changes = Changes(work.actor, "Nach der KAV berichtigt")
    supplies = Supplies(ids, changes)
    levies, discounts = (
        set(rows.filter(meter_point__in=ids).values_list("pk", flat=True)) for rows in _chosen(network, work.params)
    )

    def mended(row: SupplyRow) -> Named:
        named: dict[str, object] = {"first_day": row.first_day}
        named |= {"levy_group": SPECIAL} if row.id in levies else {}
        return named | ({"discount_percent": None} if row.id in discounts else {})

    errors = []
    for point in find_points(pk__in=ids):
        try:
            supplies.restate(point, [(row.id, mended(row)) for row in supplies.history(point)])
        except UserError as error:
            errors += error.within(f"Marktlokation {point.market_location}").messages
    supplies.save()
    changes.finish()
    flagged = [f"Ausgestellte Rechnungen stehen jetzt unter „Korrekturen“: {len(changes.corrections)}."]
    return {"count": changes.changed, "errors": errors, "warnings": flagged if changes.corrections else []}


def _chosen(network: Network, params: Mapping[str, Any]) -> tuple[QuerySet[SupplyPeriod], QuerySet[SupplyPeriod]]:
    levies = with_wrong_levy(network).filter(supplier__in=params["suppliers"])
    return levies, with_wrong_discount(network) if params["discounts"] else SupplyPeriod.objects.none()


MEND_TERMS = jobs.Kind("mend_terms", _mend, counted="Berichtigte Marktlokationen")


def mending_job(actor: Actor, network: Network, supplier_ids: list[int], drops_discounts: bool) -> Job:
    """The suppliers are chosen, because a former default supplier's tariff supply was right."""
    params = {"network": network.pk, "suppliers": supplier_ids, "discounts": drops_discounts}
    ids = sorted({pk for rows in _chosen(network, params) for pk in rows.values_list("meter_point", flat=True)})
    if not ids:
        raise UserError("Es ist nichts ausgewählt.")
    return jobs.create(MEND_TERMS, "Belieferungen berichtigen", actor, network.pk, jobs.id_chunks(ids), **params)
