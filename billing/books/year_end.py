"""Billed and unbilled kWh and revenue from 1 January to a cut-off date."""

import json
import secrets
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

from django.db import transaction
from more_itertools import chunked

from backoffice import audit, jobs, storage
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from backoffice.fields import require_past
from backoffice.models import Job
from backoffice.values.money import plain, product
from backoffice.values.periods import Period, german_date
from billing.accounts.loading import load_accounts, point_ids, stored_lines, tariff_of
from billing.calculation.account import Tariff
from billing.calculation.estimates import unbilled_lines
from billing.calculation.facts import SlpBasis
from billing.calculation.kinds import Ledger, kind_named
from billing.calculation.weights import weight
from billing.models import Invoice, YearEnd, YearEndWithdrawal
from tariffs.models import Network
from tariffs.pricing.lines import KWH, ZERO, Line
from tariffs.pricing.terms import NETWORK_CHARGES

BILLED, BILLED_LATER, ESTIMATED = "billed", "billed_later", "estimated"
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


def _tier_of(line: Line) -> str:
    if line.part == "opening":
        return "Vorsystem"
    return line.tier if line.charge in (*NETWORK_CHARGES, "concession") else ""


class _Sums:
    def __init__(self) -> None:
        self.tallies: dict[Key, Tally] = defaultdict(Tally)

    def add(
        self, stage: str, municipality: str, profile: str, line: Line, kwh: Decimal, share: Fraction = Fraction(1)
    ) -> None:
        key = Key(stage, municipality, profile, line.charge, _tier_of(line))
        if line.amount or kwh:
            self.tallies[key].kwh += kwh if share == 1 else product(kwh, share)
            self.tallies[key].cents += product(line.amount, share)
        if line.discount:
            self.tallies[key._replace(charge="municipal_discount", tier="")].cents += product(-line.discount, share)

    def rows(self) -> list[Row]:
        return [Row(*key, plain(self.tallies[key].kwh), self.tallies[key].cents) for key in sorted(self.tallies)]


def kwh_of(line: Line, opening_kwh: Decimal | None) -> Decimal:
    """A line that takes back the old system's amount takes back its kWh too."""
    if line.part == "opening" and line.charge in ("energy", "concession"):
        return line.quantity * (opening_kwh or ZERO)
    return line.quantity if line.unit == KWH else ZERO


def billed_kwh(line: Line, invoice: Invoice) -> Decimal:
    return kwh_of(line, invoice.facts.rlm.opening_kwh if invoice.facts.rlm else None)


def line_kwh(line: Line, details: dict[str, Any]) -> Decimal:
    """`billed_kwh`, for an invoice's stored details."""
    return kwh_of(line, Decimal(details.get("opening_kwh", 0)))


def charged_invoices(network: Network, period: Period, **conditions: Any) -> Iterator[tuple[Invoice, list[Line]]]:
    """Invoices and cancellations that charge for days of this period. Instalments are no revenue."""
    invoices = Invoice.objects.issued().filter(
        network=network, first_day__lt=period.end, last_day__gte=period.start, **conditions
    )
    revenue = (
        each for each in invoices.order_by("pk").iterator() if kind_named(each.subject_kind).ledger == Ledger.REVENUE
    )
    for batch in chunked(revenue, 500):
        lines = stored_lines([invoice.pk for invoice in batch])
        yield from ((invoice, lines[invoice.pk]) for invoice in batch)


def _share(invoice: Invoice, line: Line, period: Period, tariff: Tariff) -> Fraction:
    # An RLM month's lines reach back to January, but together they are that month's.
    is_month = invoice.profile == "rlm" and not line.service_id
    whole = invoice.period if is_month else Period.inclusive(line.first_day, line.last_day)
    part = whole.intersection(period)
    if part is None or part == whole:
        return Fraction(part is not None)
    basis = invoice.facts.basis
    by_degree_days = line.unit == KWH and isinstance(basis, SlpBasis) and basis.by_degree_days
    weighting = tariff.with_choices(invoice.facts.choices).weighting if by_degree_days else None
    return weight(part, weighting) / weight(whole, weighting)


def _accrue(network: Network, ids: Collection[int], period: Period, tariff: Tariff, sums: _Sums) -> Iterator[list[str]]:
    for invoice, lines in charged_invoices(network, period, meter_point__in=ids):
        stage = BILLED if invoice.issue_date and invoice.issue_date < period.end else BILLED_LATER
        for line in lines:
            if share := _share(invoice, line, period, tariff):
                sums.add(stage, invoice.municipality, invoice.profile, line, billed_kwh(line, invoice), share)
    for point, account in load_accounts(ids):
        try:
            estimates = list(unbilled_lines(account, tariff, period))
        except UserError as error:
            yield [point.market_location, str(error)]
            continue
        opening_kwh = account.opening.kwh if account.opening else None
        for supply, lines in estimates:
            for line in lines:
                sums.add(ESTIMATED, point.municipality, supply.profile, line, kwh_of(line, opening_kwh))


def accrual(network: Network, cut_off: date, progress: jobs.Progress = jobs.no_progress) -> dict[str, Any]:
    period = Period.inclusive(date(cut_off.year, 1, 1), cut_off)
    tariff = tariff_of(network)
    sums = _Sums()
    ids = list(point_ids(network))
    unknown: list[list[str]] = []
    for done, batch in enumerate(chunked(ids, 500)):
        progress(done * 500 / len(ids))
        unknown += _accrue(network, batch, period, tariff, sums)
    return {"format": 1, "rows": [list(row) for row in sums.rows()], "unknown": unknown}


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
