"""The annuities that earlier years' accounts propose for a cap."""

from typing import NamedTuple

from django.db import transaction

from backoffice import audit
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from billing.calculation.regulatory_account import ANNUITIES
from billing.models import RevenueCap
from billing.revenue.account import annuities_of, outdated_text, stored_account
from tariffs.models import Network


class Proposal(NamedTuple):
    account_year: int
    taken: int | None  # What the cap holds of it now.
    due: int


def _earlier_caps(cap: RevenueCap) -> list[RevenueCap]:
    """None where the cap's amount holds the annuities already."""
    if cap.annuities is not None or any(part.includes_annuities for part in cap.parts.all()):
        return []
    return list(cap.network.caps.filter(year__lt=cap.year).order_by("year").prefetch_related("accounts"))


def proposals_for(cap: RevenueCap) -> list[Proposal]:
    taken = {part.annuity_of: part.amount for part in cap.parts.all()}
    proposals = []
    for earlier in _earlier_caps(cap):
        if accounts := list(earlier.accounts.all()):
            due = annuities_of(stored_account(accounts[-1])).get(cap.year, 0)
            if due != taken.get(earlier.year, 0):
                proposals.append(Proposal(earlier.year, taken.get(earlier.year), due))
    return proposals


def doubts_about(cap: RevenueCap) -> list[str]:
    """About the earlier accounts whose annuities belong into this cap."""
    doubts = []
    for earlier in _earlier_caps(cap):
        if not 0 <= cap.year - earlier.year - earlier.first_annuity_after < ANNUITIES:
            continue
        name = f"Das Regulierungskonto {earlier.year}"
        latest = earlier.accounts.last()
        if latest is None:
            doubts.append(f"{name} ist nicht festgeschrieben; seine Annuität für {cap.year} fehlt noch.")
        elif stored_account(latest).gaps:
            doubts.append(f"{name} ist unvollständig festgeschrieben.")
        doubts.append(outdated_text(earlier))
    return [doubt for doubt in doubts if doubt]


def outdated_accounts(network: Network, year: int) -> list[tuple[int, str]]:
    """The caps, by id, whose accounts no longer hold, although their annuities reach into this year or a later one."""
    caps = (cap for cap in network.caps.all() if cap.year + cap.first_annuity_after + ANNUITIES > year)
    return [(cap.pk, text) for cap in caps if (text := outdated_text(cap))]


def require_sound(cap: RevenueCap) -> None:
    parts = list(cap.parts.all())
    if any(part.includes_annuities for part in parts) and any(part.annuity_of for part in parts):
        raise UserError(
            "Ein Bestandteil enthält die Annuitäten schon; sie zählten doppelt. Bitte die übernommenen Annuitäten "
            "löschen oder den Haken entfernen."
        )
    if cap.annuities is not None and any(part.annuity_of for part in parts):
        raise UserError("Die Annuitäten sind eingetragen und auch übernommen. Bitte eines von beiden löschen.")
    if cap.has_terms and any(part.annuity_of is None for part in parts):
        raise UserError("Neben der Formel stehen Beträge, die doppelt zählten. Bitte eines von beiden löschen.")
    if cap.actual_upstream is not None and cap.differences.filter(kind="upstream").exists():
        raise UserError("Die vorgelagerten Kosten stehen als Ist und als Differenz. Bitte die Differenz löschen.")
    if cap.amount is not None and cap.amount <= 0:
        raise UserError("Die Summe der Bestandteile muss größer als 0 sein.")
    if cap.upstream.amount < 0 or (cap.amount is not None and cap.upstream.amount >= cap.amount):
        raise UserError("Die vorgelagerten Kosten müssen zwischen 0 und der Obergrenze liegen. Bitte beide prüfen.")
    large = cap.network.meter_points.filter(supply_periods__profile="rlm")
    if stray := cap.planned_points.exclude(market_location__in=large.values("market_location")).first():
        raise UserError(f"{stray}: Das ist keine RLM-Marktlokation dieses Netzes.")


@transaction.atomic
def take_annuities(actor: Actor, cap: RevenueCap) -> None:
    before = audit.state_of(cap)
    for proposal in proposals_for(cap):
        values = {"label": f"Annuität aus dem Regulierungskonto {proposal.account_year}", "amount": proposal.due}
        cap.parts.update_or_create(annuity_of=proposal.account_year, defaults=values)
    after = audit.state_of(RevenueCap.objects.get(pk=cap.pk))
    audit.record(actor, cap, "Annuitäten übernommen", audit.differences(before, after))
