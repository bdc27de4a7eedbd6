"""Finds what earlier payments did not record: the halves of an offset, and what settled a cancellation."""

from typing import Any

from django.db import migrations
from django.db.models import F, Q


def link_payments(apps: Any, schema_editor: Any) -> None:
    payments = apps.get_model("billing", "Payment").objects
    goes_the_other_way = Q(amount__lt=0, invoice__payable__gt=0) | Q(amount__gt=0, invoice__payable__lt=0)
    after_cancelling = payments.filter(goes_the_other_way, day__gte=F("invoice__cancellation__issue_date"))
    # A typed negative amount was a "payment" only where no credit was open: it undid a booking.
    undid_a_booking = Q(kind="payment", amount__lt=0) & ~Q(reference__startswith="Avis ")
    after_cancelling.exclude(undid_a_booking).update(is_for_cancellation=True)

    first_halves = {}
    for half in payments.filter(kind="offset").select_related("invoice").order_by("pk"):
        other_number = half.reference.removeprefix("Verrechnet mit ")
        if half.amount < 0:
            first_halves[half.network_id, half.invoice.number, other_number, -half.amount] = half.pk
        else:
            first_half = first_halves.pop((half.network_id, other_number, half.invoice.number, half.amount), None)
            payments.filter(pk=half.pk).update(first_half=first_half)


class Migration(migrations.Migration):
    dependencies = [("billing", "0004_payment_reversals")]
    operations = [migrations.RunPython(link_payments, migrations.RunPython.noop)]
