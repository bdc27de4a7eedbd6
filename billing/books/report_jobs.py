"""The reports that price every meter point. A large network's are computed by a worker, and kept for a week."""

import secrets
from collections.abc import Callable
from datetime import date

from django.conf import settings
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.utils import timezone

from backoffice import jobs
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from backoffice.grid import Grid
from backoffice.models import Job
from backoffice.panels import Panels
from backoffice.values.documents import Json
from backoffice.values.periods import Period
from billing.books.levy import levy_report
from billing.books.reconciliation import reconcile
from billing.books.year_end import worked_out
from billing.books.year_end_report import accrual_report
from billing.metering.overdue_readings import OVERDUE_HEADS, overdue_cells, overdue_readings
from billing.models import RevenueCap
from billing.revenue.account import fix_account
from billing.revenue.account_report import todays_account_report
from billing.revenue.gas_balance import years_balance_report
from billing.revenue.outlook import outlook_report
from billing.revenue.plans import POINTS_PER_JOB_UNIT
from billing.revenue.presenting import FILE_KINDS, Report, restored_page, stored_page
from billing.revenue.sales import sales_report
from billing.revenue.sheet_work import price_report, simulation_report
from tariffs.models import Network

Params = Json  # JSON's types.


def _cap(network: Network, params: Params) -> RevenueCap:
    return RevenueCap.of(network, params["year"])


def _month_report(network: Network, params: Params, progress: jobs.Progress) -> Report:
    month = Period.month_of(date.fromisoformat(params["month"]))
    result = reconcile(network, month)
    verdict = "Alles stimmt auf den Cent." if result.is_balanced else "Es gibt eine Differenz."
    return Report(
        network,
        "Monatsabstimmung",
        f"abstimmung-{network.code}-{month.start:%Y-%m}",
        f"{month}: {verdict}",
        result.grids,
    )


def _overdue_report(network: Network, params: Params, progress: jobs.Progress) -> Report:
    overdue = overdue_readings(network, date.fromisoformat(params["day"]))
    rows = [[point.market_location, *overdue_cells(point, period)] for point, period in overdue]
    grid = Grid(f"{len(rows)} überfällig", OVERDUE_HEADS, rows)
    return Report(network, "Überfällige Ablesungen", "ueberfaellige-ablesungen", "", [grid])


def _accrual_report(network: Network, params: Params, progress: jobs.Progress) -> Report:
    cut_off = date.fromisoformat(params["cut_off"])
    _, accrual = worked_out(network, cut_off, progress, params["even_incomplete"])
    return accrual_report(network, cut_off, accrual)


BUILDERS: dict[str, Callable[[Network, Params, jobs.Progress], Report]] = {
    "month": _month_report,
    "overdue": _overdue_report,
    "accrual": _accrual_report,
    "balance": lambda network, params, progress: years_balance_report(network, params["year"], progress),
    "simulation": simulation_report,
    "prices": price_report,
    "outlook": lambda network, params, progress: outlook_report(_cap(network, params), timezone.localdate(), progress),
    "account": lambda network, params, progress: todays_account_report(_cap(network, params), progress),
    "sales": lambda network, params, progress: sales_report(_cap(network, params), progress),
    "levy": lambda network, params, progress: levy_report(network, **params, progress=progress),
}


def job_size(network: Network) -> int:
    return 1 + network.meter_points.count() // POINTS_PER_JOB_UNIT


def is_quick(network: Network) -> bool:
    return bool(job_size(network) <= settings.INLINE_JOB_SIZE)


def _compute(work: jobs.Work) -> jobs.Result:
    report = BUILDERS[work.params["name"]](
        Network.objects.get(pk=work.params["network"]), work.params["params"], work.progress
    )
    contents = {"json": stored_page(report), **{kind: report.file(kind) for kind in FILE_KINDS}}
    stem = f"transfers/{secrets.token_hex(16)}"
    paths = {kind: default_storage.save(f"{stem}.{kind}", ContentFile(content)) for kind, content in contents.items()}
    return {"paths": paths, "file_stem": report.file_stem}


REPORT = jobs.Kind("report", _compute, is_atomic=False)


def report_job(actor: Actor, network: Network, title: str, name: str, params: Params) -> Job:
    chunks: list[tuple[Params, int]] = [({}, job_size(network))]
    return jobs.create(REPORT, title, actor, network.pk, chunks, network=network.pk, name=name, params=params)


def stored_file(job: Job, kind: str) -> bytes:
    path = job.result["paths"][kind]
    if not default_storage.exists(path):
        raise UserError("Auswertungen werden nach sieben Tagen gelöscht. Bitte erneut berechnen.")
    with default_storage.open(path) as opened:
        return bytes(opened.read())


def stored_panels(job: Job) -> Panels:
    return restored_page(stored_file(job, "json"))


def _fix(work: jobs.Work) -> jobs.Result:
    cap = RevenueCap.objects.get(pk=work.params["cap"])
    return {"id": fix_account(work.actor, cap, work.progress, work.params["even_incomplete"]).pk}


FIX_ACCOUNT = jobs.Kind("fix_account", _fix, is_atomic=False)


def fix_account_job(actor: Actor, cap: RevenueCap, even_incomplete: bool) -> Job:
    title = f"Regulierungskonto {cap.year} festschreiben"
    return jobs.create(
        FIX_ACCOUNT,
        title,
        actor,
        cap.network_id,
        [({}, job_size(cap.network))],
        cap=cap.pk,
        even_incomplete=even_incomplete,
    )
