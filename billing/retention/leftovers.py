"""The last part of an erasure: working copies, files, and the bytes that a database keeps of deleted rows."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

from django.apps import apps
from django.conf import settings
from django.core.files.storage import default_storage
from django.db import transaction
from django.db.models import ProtectedError, Q
from django.utils import timezone
from more_itertools import chunked

from backoffice import guards
from backoffice.compacting import compact
from backoffice.models import AuditEntry, Job, StoredFile, Submission
from billing import models
from billing.market.inbox import DONE, REJECTED
from billing.models import Invoice, Party
from billing.models.retention import CarriedBalance, Cuts, DoomedFile
from billing.models.uploads import RecordedChange, Upload
from billing.retention.classes import FOLDERS, OF_STAFF, OF_THE_NETWORK, TABLES
from billing.retention.deleting import delete
from billing.retention.forgetting import BLANKED
from billing.retention.walk import cuts_for_all
from billing.search import index_all
from tariffs.models import Network


def _delete_all(rows: Any) -> None:
    while ids := list(rows.values_list("pk", flat=True)[:2000]):
        with guards.lifted():
            delete(rows.model, ids)


def _clear_notes(network: Network, cuts: Cuts, of_all: Cuts) -> None:
    """A meter point's history and an invoice's follow their own records."""
    trail = AuditEntry.objects.filter(network_id=network.pk, subject_type__startswith="billing.")
    is_of_what_stays = Q(subject_type__in=("billing.invoice", "billing.statement", "billing.erasure"))
    is_of_what_stays |= Q(subject_type="billing.meterpoint") & ~Q(action=BLANKED)
    for rows in (
        models.Parked.objects.filter(run__network=network, run__until__lt=cuts.measurements),
        models.Run.objects.filter(network=network, until__lt=cuts.vouchers, invoices=None),
        models.DailyReport.objects.filter(network=network, at__date__lt=cuts.measurements),
        models.RefusedStatement.objects.filter(network=network, day__lt=cuts.vouchers),
        Upload.objects.filter(at__date__lt=of_all.measurements),
        trail.filter(at__date__lt=cuts.journal).exclude(is_of_what_stays),
        trail.filter(subject_type="billing.case", at__date__lt=cuts.contacts),
    ):
        _delete_all(rows)


def _clear_working_copies(network: Network) -> None:
    """However young they are: yesterday's export or import may hold the oldest data."""
    ended = Job.objects.filter(Q(network_id=network.pk) | Q(network_id=None), run=None).exclude(state="running")
    _delete_all(ended.exclude(kind="daily", started_at__date=timezone.localdate()))
    RecordedChange.objects.all().delete()
    models.Overview.objects.filter(network=network).delete()
    Submission.objects.update(messages=[])
    waiting = set(Upload.objects.filter(state=Upload.State.WAITING).values_list("path", flat=True))
    waiting.update(Job.objects.filter(state="running").values_list("params__path", flat=True))
    for path in _files_in("transfers"):
        if path not in waiting:
            default_storage.delete(path)


def _clear_end_customers() -> None:
    """Those that were billed themselves, and of whom nothing is left."""
    for balance in CarriedBalance.objects.filter(supplier__is_end_customer=True, amount=0).select_related("supplier"):
        with suppress(ProtectedError), guards.lifted():
            AuditEntry.objects.filter(subject_type="billing.supplier", subject_key=balance.supplier_id).delete()
            balance.delete()
            balance.supplier.delete()
    unused = Party.objects.exclude(pk__in=Invoice.objects.values("buyer")).exclude(
        pk__in=Invoice.objects.values("seller")
    )
    _delete_all(unused)


def _files_in(folder: str, before: date = date.max) -> Iterator[str]:
    """It does not enter the folders of later years."""
    with suppress(FileNotFoundError):
        folders, names = default_storage.listdir(folder)
        yield from (f"{folder}/{name}" for name in names)
        for name in folders:
            if not re.match(r"\d{4}(?!\d)", name) or int(name[:4]) < before.year:
                yield from _files_in(f"{folder}/{name}", before)


def _clear_storage(cuts: Cuts) -> None:
    for folder, records in FOLDERS.items():
        cut = cuts._asdict().get(records)
        # A killed process may have left a file without its row.
        dated = ((path, re.search(r"[/-](2\d{3})[/-]", path)) for path in (_files_in(folder, cut) if cut else ()))
        for paths in chunked((path for path, year in dated if cut and year and int(year[1]) < cut.year), 2000):
            DoomedFile.objects.bulk_create([DoomedFile(path=path) for path in paths], ignore_conflicts=True)
    with transaction.atomic():
        for model in apps.get_models():
            if issubclass(model, StoredFile):
                DoomedFile.objects.filter(path__in=model._default_manager.values("path")).delete()
    while doomed := dict(DoomedFile.objects.values_list("pk", "path")[:2000]):
        for path in doomed.values():
            default_storage.delete(path)
        DoomedFile.objects.filter(pk__in=doomed).delete()


def _clear_gateway(cuts: Cuts) -> None:
    """A processed file is a copy of a stored one."""
    folders = {
        settings.INBOX / DONE: date.max,
        settings.INBOX / REJECTED: cuts.messages,
        settings.OUTBOX: cuts.messages,
    }
    for folder, cut in folders.items():
        for path in Path(folder).glob("*"):
            with suppress(FileNotFoundError):  # The gateway has taken it.
                if path.is_file() and datetime.fromtimestamp(path.stat().st_mtime, UTC).date() < cut:
                    path.unlink()


def clear_leftovers(network: Network, cuts: Cuts) -> None:
    of_all = cuts_for_all(cuts)
    _clear_notes(network, cuts, of_all)
    _clear_working_copies(network)
    _clear_end_customers()
    index_all()
    _clear_storage(of_all)
    _clear_gateway(of_all)
    compact(apps.get_model(label) for label, records in TABLES.items() if records not in (OF_THE_NETWORK, OF_STAFF))
