"""Billed and unbilled kWh and revenue from 1 January to a cut-off date."""

import json
import secrets
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Any

from django.db import transaction
from more_itertools import chunked

from backoffice import audit, jobs, storage
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from backoffice.fields import require_past
from backoffice.grid import Grid
from backoffice.models import Job
from backoffice.values.money import euros, plain, product
from backoffice.values.periods import Period, german_date
from billing.accounts.loading import load_accounts, point_ids, stored_lines, tariff_of
from billing.calculation.account import Tariff
from billing.calculation.bills import INSTALMENT
from billing.calculation.estimates import unbilled_lines
from billing.calculation.weights import weight
from billing.models import Invoice, YearEnd, YearEndWithdrawal
from tariffs.models import Network
from tariffs.pricing.lines import KWH, ZERO, Line
from tariffs.pricing.terms import CHARGES, NETWORK_CHARGES, PROFILES

BILLED, BILLED_LATER, ESTIMATED = "billed", "billed_later", "estimated"
STAGES = {
    BILLED: "Bis zum Stichtag abgerechnet",
    BILLED_LATER: "Danach abgerechnet",
    ESTIMATED: "Noch offen, geschätzt",
}
LONGEST_REASON = 200
NO_MUNICIPALITY = "ohne Gemeindeangabe"
Key = tuple[str, str, str, str, str]  # Stage, municipality, profile, charge, tier.


class _Sums:
    def __init__(self) -> None:
        self.rows: dict[Key, list[Any]] = defaultdict(lambda: [ZERO, 0])

    def add(
        self, stage: str, municipality: str, profile: str, line: Line, kwh: Decimal, share: Fraction = Fraction(1)
    ) -> None:
        tier = line.tier if line.charge in (*NETWORK_CHARGES, "concession") else ""
        tier = "Vorsystem" if line.part == "opening" else tier
        for charge, cents, own in ((line.charge, line.amount, kwh), ("municipal_discount", -line.discount, ZERO)):
            if cents or own:
                sums = self.rows[stage, municipality, profile, charge, tier if charge == line.charge else ""]
                sums[0] += own if share == 1 else product(own, share)
                sums[1] += product(cents, share)


def line_kwh(line: Line, details: dict[str, Any]) -> Decimal:
    """A line that takes back the old system's amount takes back its kWh too."""
    if line.part == "opening" and line.charge in ("energy", "concession"):
        return line.quantity * Decimal(details.get("opening_kwh", 0))
    return line.quantity if line.unit == KWH else ZERO


def charged_invoices(network: Network, period: Period, **conditions: Any) -> Iterator[tuple[Invoice, list[Line]]]:
    """Invoices and cancellations that charge for days of this period. Instalments are no revenue."""
    invoices = Invoice.objects.issued().filter(
        network=network, first_day__lt=period.end, last_day__gte=period.start, **conditions
    )
    for batch in chunked((each for each in invoices.order_by("pk").iterator() if each.subject_kind != INSTALMENT), 500):
        lines = stored_lines([invoice.pk for invoice in batch])
        yield from ((invoice, lines[invoice.pk]) for invoice in batch)


def _share(invoice: Invoice, line: Line, period: Period, tariff: Tariff) -> Fraction:
    # An RLM month's lines reach back to January, but together they are that month's.
    is_month = invoice.profile == "rlm" and not line.service_id
    whole = invoice.period if is_month else Period.inclusive(line.first_day, line.last_day)
    part = whole.intersection(period)
    if part is None or part == whole:
        return Fraction(part is not None)
    by_degree_days = line.unit == KWH and invoice.details.get("weighting") == "degree_days"
    weighting = tariff.with_choices(invoice.details["choices"]).weighting if by_degree_days else None
    return weight(part, weighting) / weight(whole, weighting)


def _accrue(network: Network, ids: Collection[int], period: Period, tariff: Tariff, sums: _Sums) -> Iterator[list[str]]:
    for invoice, lines in charged_invoices(network, period, meter_point__in=ids):
        stage = BILLED if invoice.issue_date and invoice.issue_date < period.end else BILLED_LATER
        for line in lines:
            if share := _share(invoice, line, period, tariff):
                sums.add(stage, invoice.municipality, invoice.profile, line, line_kwh(line, invoice.details), share)
    for point, account in load_accounts(ids):
        try:
            estimates = list(unbilled_lines(account, tariff, period))
        except UserError as error:
            yield [point.market_location, str(error)]
            continue
        opening = {"opening_kwh": (account.opening and account.opening.kwh) or 0}
        for supply, lines in estimates:
            for line in lines:
                sums.add(ESTIMATED, point.municipality, supply.profile, line, line_kwh(line, opening))


def accrual(network: Network, cut_off: date, progress: jobs.Progress = jobs.no_progress) -> dict[str, Any]:
    period, tariff, sums = Period.inclusive(date(cut_off.year, 1, 1), cut_off), tariff_of(network), _Sums()
    ids = list(point_ids(network))
    unknown: list[list[str]] = []
    for done, batch in enumerate(chunked(ids, 500)):
        progress(done * 500 / len(ids))
        unknown += _accrue(network, batch, period, tariff, sums)
    return {
        "format": 1,
        "rows": [[*key, plain(kwh), cents] for key, (kwh, cents) in sorted(sums.rows.items())],
        "unknown": unknown,
    }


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


FREEZE = jobs.register(jobs.Kind("year_end", _work, is_atomic=False))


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


def _grid(title: str, head: str, rows: Iterable[tuple[str, str, Any]], unit: str) -> Grid:
    sums: dict[str, dict[str, Any]] = defaultdict(lambda: dict.fromkeys(STAGES, Decimal(0)))
    for name, stage, value in rows:
        sums[name][stage] += value
    zero = euros(0) if unit == "€" else Decimal("0.000")  # Adding it gives a column the same decimals.
    body: list[list[Any]] = [
        [name, *(value + zero for value in own.values()), sum(own.values(), zero)]
        for name, own in sums.items()
        if any(own.values())
    ]
    total = ["Summe", *(sum((row[index] for row in body), zero) for index in range(1, 5))]
    return Grid(f"{title}, in {unit}", (head, *STAGES.values(), "Zusammen"), body, total)


def year_end_grids(frozen: YearEnd) -> list[Grid]:
    document = json.loads(frozen.document)
    rows = sorted(document["rows"], key=lambda row: (list(CHARGES).index(row[3]), row[2] != "slp", len(row[4]), row[4]))
    names = {
        "Entgelt": lambda row: CHARGES[row[3]],
        "Stufe": lambda row: ", ".join(filter(None, (CHARGES[row[3]], PROFILES[row[2]], row[4]))),
        "Gemeinde": lambda row: row[1] or NO_MUNICIPALITY,
    }
    grids = [
        _grid(f"Erlöse netto nach {head}", head, ((name(row), row[0], euros(row[6])) for row in rows), "€")
        for head, name in names.items()
    ]
    energy = [row for row in rows if row[3] == "energy"]
    grids += [
        _grid(f"Mengen nach {head}", head, ((names[head](row), row[0], Decimal(row[5])) for row in energy), "kWh")
        for head in ("Stufe", "Gemeinde")
    ]
    if document["unknown"]:
        grids.append(Grid("Nicht schätzbar und daher nicht enthalten", ("Marktlokation", "Grund"), document["unknown"]))
    return grids
