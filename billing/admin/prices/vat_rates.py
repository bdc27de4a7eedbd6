"""What billing adds to the VAT rates' page: a change has the issued invoices checked."""

from typing import Any

from django.contrib import admin
from django.http import HttpRequest

from billing.admin.reviews import review_invoices
from tariffs.admin import networks
from tariffs.models import Network, VatRate

admin.site.unregister(VatRate)


@admin.register(VatRate)
class VatRateAdmin(networks.VatRateAdmin):
    def after_change(self, request: Any, record: VatRate) -> None:
        # A rate that has moved to a later day also changes the days that it has left.
        first_day = min(record.valid_from, request.former_valid_from or record.valid_from)
        review_invoices(request, str(record), first_day, Network.objects.all())

    def save_model(self, request: Any, obj: VatRate, form: Any, change: bool) -> None:
        request.former_valid_from = form.initial["valid_from"] if change else None
        super().save_model(request, obj, form, change)

    def delete_model(self, request: HttpRequest, obj: VatRate) -> None:
        super().delete_model(request, obj)
        review_invoices(request, f"{obj} gelöscht", obj.valid_from, Network.objects.all())
