"""Billed and unbilled kWh and revenue from 1 January to a cut-off date."""

import json
import secrets
from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db import transaction

from backoffice import audit, jobs, storage
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from backoffice.fields import require_past
from backoffice.models import Job
from backoffice.values.money import plain, trimmed
from backoffice.values.periods import german_date
from billing.models import YearEnd, YearEndWithdrawal
from billing.revenue.accruing import BILLED, BILLED_LATER, ESTIMATED, Accrued, Item, accrue
from tariffs.models import Network
from tariffs.pricing.lines import ZERO
from tariffs.pricing.terms import NETWORK_CHARGES

STAGES = {
    BILLED: "Bis zum Stichtag abgerechnet",
    BILLED_LATER: "Danach abgerechnet",
    ESTIMATED: "Noch offen, geschätzt",
}
LONGEST_REASON = 200
NO_MUNICIPALITY = "ohne Gemeindeangabe"


class Key(NamedTuple):
    stage: str
    municipality: str
    profile: str
    charge: str
    tier: str


class Row(NamedTuple):
    """A frozen accrual stores it as a list, in this order."""

    stage: str
    municipality: str
    profile: str
    charge: str
    tier: str
    kwh: str
    cents: int


@dataclass
class Tally:
    kwh: Decimal = ZERO
    cents: int = 0


def _tier_of(item: Item) -> str:
    if item.part == "opening":
        return "Vorsystem"
    return item.tier if item.charge in (*NETWORK_CHARGES, "concession") else ""


def _rows(accrued: Accrued) -> list[Row]:
    tallies: dict[Key, Tally] = defaultdict(Tally)
    for item, amounts in accrued.items.items():
        key = Key(item.stage, item.municipality, item.profile, item.charge, _tier_of(item))
        if amounts.cents or amounts.kwh:
            tallies[key].kwh += amounts.kwh
            tallies[key].cents += amounts.cents
        if amounts.discount:
            tallies[key._replace(charge="municipal_discount", tier="")].cents -= amounts.discount
    return [Row(*key, plain(trimmed(tallies[key].kwh)), tallies[key].cents) for key in sorted(tallies)]


def accrual(network: Network, cut_off: date, progress: jobs.Progress = jobs.no_progress) -> dict[str, object]:
    accrued = accrue(network, cut_off, progress)
    return {"format": 1, "rows": [list(row) for row in _rows(accrued)], "unknown": accrued.unknown}


def freeze(
    actor: Actor,
    network: Network,
    cut_off: date,
    progress: jobs.Progress = jobs.no_progress,
    job_key: str | None = None,
) -> YearEnd:
    """With a `job_key` that has been frozen already, returns that accrual."""
    require_past(cut_off)
    document = json.dumps(accrual(network, cut_off, progress), ensure_ascii=False)
    with transaction.atomic():
        network.lock()
        if job_key and (earlier := YearEnd.objects.filter(job_key=job_key).first()):
            return earlier
        frozen = YearEnd.objects.create(
            network=network,
            cut_off=cut_off,
            frozen_by=actor.name,
            document=document,
            sha256=storage.sha256(document.encode()),
            job_key=job_key,
        )
        audit.record(actor, frozen, "Festgeschrieben")
    return frozen


@transaction.atomic
def withdraw(actor: Actor, frozen: YearEnd, reason: str) -> YearEndWithdrawal:
    reason = " ".join(reason.split())
    if not 0 < len(reason) <= LONGEST_REASON or not reason.isprintable():
        raise UserError(f"Bitte einen Grund mit bis zu {LONGEST_REASON} Zeichen angeben.")
    withdrawal, is_new = YearEndWithdrawal.objects.get_or_create(
        year_end=frozen, defaults={"reason": reason, "withdrawn_by": actor.name}
    )
    if not is_new:
        raise UserError(f"Diese Abgrenzung gilt schon nicht mehr. {withdrawal}")
    audit.record(actor, frozen, f"Zurückgenommen: {reason}")
    return withdrawal


def _work(work: jobs.Work) -> jobs.Result:
    network = Network.objects.get(pk=work.params["network"])
    cut_off = date.fromisoformat(work.params["cut_off"])
    return {"id": freeze(work.actor, network, cut_off, work.progress, work.params.get("job_key")).pk}


FREEZE = jobs.Kind("year_end", _work, is_atomic=False)


def freeze_job(actor: Actor, network: Network, cut_off: date) -> Job:
    require_past(cut_off)
    title = f"Abgrenzung zum {german_date(cut_off)}"
    return jobs.create(
        FREEZE,
        title,
        actor,
        network.pk,
        [({}, 1 + network.meter_points.count())],
        network=network.pk,
        cut_off=str(cut_off),
        job_key=secrets.token_hex(16),
    )
