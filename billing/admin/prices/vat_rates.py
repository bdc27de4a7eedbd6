"""What billing adds to the VAT rates' page: a change has the issued invoices checked."""

from django.contrib import admin
from django.http import HttpRequest

from billing.admin.reviews import FollowsChanges, follow_and_tell
from tariffs.admin import networks
from tariffs.models import VatRate

admin.site.unregister(VatRate)


@admin.register(VatRate)
class VatRateAdmin(FollowsChanges, networks.VatRateAdmin):
    def delete_model(self, request: HttpRequest, obj: VatRate) -> None:
        super().delete_model(request, obj)
        follow_and_tell(request, obj, None, f"{obj} gelöscht")
