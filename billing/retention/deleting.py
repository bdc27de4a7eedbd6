"""Deletes what is due, with all that hangs on it, and carries forward what the books need."""

from collections import Counter
from collections.abc import Collection, Mapping
from datetime import date
from typing import Any

from django.db.models import F, ManyToOneRel, Model, Sum
from django.db.models.functions import ExtractYear
from more_itertools import chunked

from backoffice.bulk import delete_rows
from backoffice.errors import UserError
from backoffice.models import AuditEntry, StoredFile
from billing import models
from billing.books.kept_journal import checksum, stored_bookings
from billing.calculation.attention import Horizon
from billing.models import Invoice, Payment, SupplyPeriod
from billing.models.meter_points import default_reading_month
from billing.models.retention import CarriedBalance, Cuts, DoomedFile, ErasedPast
from billing.retention.due import Due
from billing.retention.forgetting import forget

# What may outlive the row that it names. All else that names a row goes with it.
_LOOSENED = {
    (models.Transaction, "answers"),
    (models.BankEntry, "counterpart"),
    (models.CustomerValue, "invoice"),
    (models.PaymentAllocation, "first_half"),
    *((model, "message") for model in (models.Consumption, models.Reading, models.FurtherReading, models.LoadDay)),
}
# The walk has seen to it that these are gone by then, or go in the same step. If not, the commit fails.
_NEVER_TAKEN_ALONG = {
    (Invoice, "cancels"),
    (Invoice, "replaces"),
    (Invoice, "run"),
    (Invoice, "buyer"),
    (Invoice, "seller"),
    (models.Run, "job"),
    (models.InvoiceLine, "service"),
    (models.OpenItem, "invoice"),
    (models.Transaction, "interchange"),
    (models.Transaction, "message"),
    (models.PaymentAllocation, "entry"),
    (models.Advice, "entry"),
    (models.Transfer, "entry"),
}


def _carry(rows: Any, column: str, sign: int) -> None:
    sums = rows.exclude(supplier=None).order_by().values_list("network", "supplier").annotate(Sum(column))
    for network_id, supplier_id, cents in sums:
        balance, _ = CarriedBalance.objects.get_or_create(network_id=network_id, supplier_id=supplier_id)
        CarriedBalance.objects.filter(pk=balance.pk).update(amount=F("amount") + sign * int(cents))


def _account_for(model: type[Model], rows: Any) -> None:
    if model is Invoice:
        _carry(rows, "payable", 1)
        for (network_id, year), count in Counter(
            rows.issued().values_list("network", ExtractYear("issue_date"))
        ).items():
            models.NumberRange.objects.filter(network=network_id, year=year).update(erased=F("erased") + count)
    elif model is Payment:
        _carry(rows, "amount", -1)
    elif model is SupplyPeriod:
        # It goes by the first supply, unless it is named.
        for point_id, start in rows.order_by("first_day").values_list("meter_point", "first_day"):
            unnamed = models.MeterPoint.objects.filter(pk=point_id, reading_month=None)
            unnamed.update(reading_month=default_reading_month(start))
    if issubclass(model, StoredFile):
        paths = rows.values_list("path", flat=True)
        DoomedFile.objects.bulk_create([DoomedFile(path=path) for path in paths], ignore_conflicts=True)


def delete(model: type[Model], ids: Collection[int]) -> None:
    """With their entries in the audit trail."""
    for batch in chunked(ids, 2000):
        _account_for(model, model._default_manager.filter(pk__in=batch))
        delete_rows(model, batch)
        trail = AuditEntry.objects.filter(subject_type=model._meta.label_lower, subject_key__in=list(map(str, batch)))
        delete_rows(AuditEntry, trail.values_list("pk", flat=True))
        for relation in model._meta.get_fields(include_hidden=True):
            if isinstance(relation, ManyToOneRel):
                other: Any = relation.related_model
                name = relation.field.name
                referring = other._default_manager.filter(**{f"{name}__in": batch})
                if (other, name) in _LOOSENED:
                    referring.update(**{name: None})
                elif (other, name) not in _NEVER_TAKEN_ALONG:
                    delete(other, list(referring.values_list("pk", flat=True)))


def _move_horizons(horizons: Mapping[int, Horizon]) -> None:
    stored = ErasedPast.objects.filter(meter_point__in=horizons)
    earlier = dict(stored.values_list("meter_point", "open_from"))
    stored.delete()
    ErasedPast.objects.bulk_create(
        ErasedPast(meter_point_id=pk, open_from=max(horizon.open_from, earlier.get(pk, date.min)))
        for pk, horizon in horizons.items()
    )
    for note in (models.Horizon, models.Appointment):
        note.objects.filter(meter_point__in=horizons).delete()


def erase(due: Due, cuts: Cuts) -> None:
    """Call it with the guards lifted."""
    _move_horizons(due.horizons)
    forget(due, cuts)
    booking_ids = due.rows[models.KeptBooking][:1]  # A step takes those of one closing.
    journals = list(models.KeptJournal.objects.filter(closed_month__bookings__in=booking_ids))
    for journal in journals:
        if checksum(stored_bookings(journal.closed_month.bookings.all())) != (journal.count, journal.sha256):
            raise UserError(f"{journal.closed_month}: Die gespeicherten Buchungen passen nicht zu ihrer Prüfsumme.")
    for model, ids in due.rows.items():
        delete(model, ids)
    for journal in journals:
        count, digest = checksum(stored_bookings(journal.closed_month.bookings.all()))
        delete_rows(models.KeptJournal, [journal.pk])
        models.KeptJournal.objects.create(closed_month=journal.closed_month, count=count, sha256=digest)
