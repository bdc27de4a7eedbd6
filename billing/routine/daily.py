"""Runs a network's day, and reports on it."""

import logging
from collections.abc import Callable
from typing import Any

from django.conf import settings
from django.core.mail import send_mail
from django.db import transaction
from django.db.models import Max, Q
from django.utils import timezone

from backoffice import jobs, limits
from backoffice.errors import UserError
from backoffice.grid import Grid
from backoffice.jobs.pulse import Cancelled
from backoffice.models import Job
from backoffice.values.money import german
from billing.calculation.bills import CANCELLATION
from billing.clearing.cases import refresh
from billing.dunning.defaults import remindable
from billing.market.dispatch import unsent
from billing.market.inbox import SETTLING_SECONDS
from billing.models import Case, Correction, DailyReport, Interchange, Invoice, OpenItem, Routine, Transaction
from billing.models.exchange import Direction
from billing.routine.overview import LONGEST_UNSENT
from billing.routine.steps import AUTOMATION, STEPS, Day
from tariffs.models import Network

logger = logging.getLogger(__name__)
FIRST_HOUR = 2
BROKEN = "Technischer Fehler"
DONE = {
    "files": "Dateien gelesen",
    "messages": "Nachrichten gesendet",
    "matched": "Umsätze zugeordnet",
    "estimated": "Werte geschätzt",
    "drafted": "Entwürfe erstellt",
    "issued": "Rechnungen ausgestellt",
    "settled": "Mehr- und Mindermengen ausgestellt",
    "cancelled": "Stornos ausgestellt",
    "sent": "Rechnungen und Stornos versandt",
    "reminders": "Mahnungen vorbereitet",
}
WAITING = {
    "cases": "Klärfälle",
    "drafts": "Entwürfe, auch die unter den Klärfällen",
    "corrections": "Korrekturen",
    "unsent": "Nicht versandte Rechnungen",
    "overdue": "Überfällige Posten über der Grenze für Mahnungen",
}


def run_day(
    network: Network, settling_seconds: int = SETTLING_SECONDS, progress: jobs.Progress = jobs.no_progress
) -> DailyReport:
    """A step that fails holds up no other."""
    day = Day(network, settling_seconds, progress)
    began = timezone.now()
    latest_invoice = Invoice.objects.aggregate(pk=Max("pk", default=0))["pk"]
    for switch, step in STEPS.items():
        if getattr(day.rules, switch):
            _attempt(day, str(Routine._meta.get_field(switch).verbose_name), step)  # type: ignore[union-attr]
    # Several steps send messages and cancel instalments in passing.
    files = Interchange.objects.filter(network=network, direction=Direction.OUT, stored_at__gte=began).exclude(
        kind="INVOIC"
    )
    day.done["messages"] = max(day.done["messages"], Transaction.objects.filter(interchange__in=files).count())
    day.done["cancelled"] = network.invoices.filter(pk__gt=latest_invoice, kind=CANCELLATION).count()
    waiting = _attempt(day, "Bericht", _waiting) or {}
    earlier = DailyReport.objects.filter(network=network, at__date=day.today).order_by("at").last()
    done = {key: day.done[key] for key in DONE}
    errors = day.errors[: limits.REPORTED_ERRORS]
    report = DailyReport.objects.create(network=network, done=done, waiting=waiting, errors=errors)
    is_news = earlier is None or any(done.values()) or not set(errors) <= set(earlier.errors)
    if settings.EMAIL_HOST and is_news:
        _mail(report, day.rules.report_to or network.email)
    return report


def _attempt(day: Day, name: str, step: Callable[[Day], object]) -> Any:
    try:
        return step(day)
    except UserError as error:
        day.errors += error.within(name).messages
    except Cancelled:
        raise
    except Exception as error:
        logger.exception("The step %s of the routine failed", step.__name__)
        day.errors.insert(0, f"{name}: {BROKEN} ({error!r}). Bitte das Protokoll prüfen.")
    return None


def _waiting(day: Day) -> dict[str, int]:
    refresh(plans_again=False)
    large = OpenItem.objects.filter(network=day.network, amount__gt=day.rules.remind_limit)
    return {
        "cases": Case.objects.filter(network=day.network).count(),
        "drafts": Invoice.objects.drafts_of(day.network).count(),
        "corrections": Correction.objects.filter(invoice__network=day.network).count(),
        "unsent": unsent(day.network.invoices.filter(issue_date__gte=day.today - LONGEST_UNSENT)).count(),
        "overdue": remindable(large, day.today).count(),
    }


def report_grids(report: DailyReport) -> list[Grid]:
    parts = ("Erledigt", DONE, report.done), ("Es warten", WAITING, report.waiting)
    return [
        Grid("", (title, "Anzahl"), [[label, counts[key]] for key, label in labels.items() if counts.get(key)])
        for title, labels, counts in parts
    ]


def report_text(report: DailyReport) -> str:
    lines = []
    for grid in report_grids(report):
        counts = [f"{label}: {german(count)}" for label, count in grid.rows]  # type: ignore[arg-type]
        lines.append(f"{grid.heads[0]} – {'; '.join(counts) or 'nichts'}.")
    return "\n".join([*lines, *report.errors])


def _mail(report: DailyReport, recipient: str) -> None:
    try:
        send_mail(" ".join(str(report).split()), report_text(report), report.network.email, [recipient])
    except OSError as error:
        report.errors.append(f"Der Bericht ließ sich nicht senden: {error}")
        report.save()


def report_json(report: DailyReport) -> dict[str, object]:
    return {"network": report.network.code, "done": report.done, "waiting": report.waiting, "errors": report.errors}


def _work(work: jobs.Work) -> jobs.Result:
    network = Network.objects.get(pk=work.params["network"])
    return {"warnings": run_day(network, progress=work.progress).errors} if network.automation else {}


DAILY = jobs.Kind("daily", _work, is_atomic=False)


def start_due_days() -> None:
    """Once a day, from the first night after it was switched on. As a job, it is taken up again after a kill."""
    now = timezone.localtime()
    tonight = now.replace(hour=FIRST_HOUR, minute=0, second=0, microsecond=0)
    automatic = Network.objects.filter(automation=True).exclude(automation_since__gt=tonight)
    for network in automatic if now >= tonight else ():
        with transaction.atomic():
            network.lock()
            own = Job.objects.filter(kind=DAILY.name, network_id=network.pk)
            if not own.filter(Q(started_at__gte=now.replace(hour=0, minute=0)) | Q(state="running")).exists():
                job = jobs.create(
                    DAILY, f"Tagesablauf {network}", AUTOMATION, network.pk, [({}, 1)], network=network.pk
                )
                jobs.launch(job, in_background=True)
