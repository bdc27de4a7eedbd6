"""Freezing an accrual with its folder and its postings, and withdrawing it."""

import secrets
from dataclasses import replace
from datetime import date

from django.db import transaction
from django.utils import timezone

from backoffice import audit, jobs, storage
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from backoffice.fields import require_past
from backoffice.models import Job
from backoffice.values.periods import german_date
from billing.books.accrual_postings import postings_of
from billing.books.accruing import accrual_of
from billing.books.year_end_folder import cap_of, folder_files
from billing.models import Bookkeeping, NumberRange, YearEnd, YearEndWithdrawal
from billing.revenue.accrual import STORED, Accrual
from billing.revenue.accruing import Accrued, accrue, gaps_of, unaccounted_months
from tariffs.models import Network

LONGEST_REASON = 200
_OR_INCOMPLETE = "Oder wählen Sie „Auch unvollständig“ (--incomplete)."


def worked_out(
    network: Network, cut_off: date, progress: jobs.Progress = jobs.no_progress, even_incomplete: bool = False
) -> tuple[Accrued, Accrual]:
    accrued = accrue(network, cut_off, lambda share: progress(0.4 * share))
    if not even_incomplete and (missing := unaccounted_months(accrued)):
        raise UserError(*missing, _OR_INCOMPLETE)
    accrual = accrual_of(network, accrued, lambda share: progress(0.4 + 0.55 * share))
    warnings = list(accrual.warnings)
    if accrued.period.is_one_year and cap_of(network, accrued.period) is None:
        warnings.append(f"Für {cut_off.year} fehlt die Erlösobergrenze, und im Ordner deshalb das Regulierungskonto.")
    return accrued, replace(accrual, warnings=warnings, postings=postings_of(accrual, Bookkeeping.of(network)))


def _booked(network: Network) -> list[object]:
    """It changes with each invoice that is issued, and each payment to a municipality."""
    numbers = NumberRange.objects.filter(network=network).order_by("pk").values_list("last")
    return [*numbers, *network.levy_payments.order_by("pk").values_list()]


def freeze(
    actor: Actor,
    network: Network,
    cut_off: date,
    progress: jobs.Progress = jobs.no_progress,
    job_key: str | None = None,
    even_incomplete: bool = False,
) -> YearEnd:
    """It replaces an earlier one of that day. With a `job_key` that has been frozen already, returns that accrual."""
    require_past(cut_off)
    if errors := Bookkeeping.of(network).automatic_account_errors():
        raise UserError(*errors)
    booked = _booked(network)
    accrued, accrual = worked_out(network, cut_off, progress, even_incomplete)
    if accrued.unknown and not even_incomplete:
        examples = (f"{location}: {reason}" for location, reason in accrued.unknown[:3])
        raise UserError(*gaps_of(accrued), *examples, _OR_INCOMPLETE)
    document = STORED.dump_json(accrual).decode()
    frozen = YearEnd(network=network, cut_off=cut_off, frozen_by=actor.name, document=document, job_key=job_key)
    frozen.sha256 = storage.sha256(document.encode())
    files = {
        name: storage.store(f"year-ends/{network.code}/{cut_off}/{name}", content)
        for name, content in list(folder_files(network, accrued, accrual, stamp_of(frozen)))
    }
    with transaction.atomic():
        network.lock()
        if job_key and (earlier := YearEnd.objects.filter(job_key=job_key).first()):
            return earlier
        if _booked(network) != booked:
            raise UserError(
                "Während der Berechnung wurde gebucht, und die Teile passen nicht zusammen. Bitte erneut starten."
            )
        for replaced in YearEnd.objects.filter(network=network, cut_off=cut_off, withdrawal=None):
            withdraw(actor, replaced, "Durch eine neue Fassung ersetzt")
        frozen.save()
        for name, stored in files.items():
            frozen.files.create(name=name, **stored)
        audit.record(actor, frozen, "Festgeschrieben")
    return frozen


def stamp_of(frozen: YearEnd) -> str:
    day = german_date(timezone.localdate(frozen.frozen_at))
    return f"Festgeschrieben am {day} von {frozen.frozen_by}, SHA-256 {frozen.sha256}."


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
    params = work.params
    frozen = freeze(
        work.actor,
        Network.objects.get(pk=params["network"]),
        date.fromisoformat(params["cut_off"]),
        work.progress,
        job_key=params.get("job_key"),
        even_incomplete=params.get("even_incomplete", False),
    )
    return {"id": frozen.pk}


FREEZE = jobs.Kind("year_end", _work, is_atomic=False)


def freeze_job(actor: Actor, network: Network, cut_off: date, even_incomplete: bool = False) -> Job:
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
        even_incomplete=even_incomplete,
    )
