"""The numbers and accounts for the DATEV export."""

from django.contrib import admin

from backoffice.admin.base import OfficeAdmin
from billing.models import Bookkeeping, DebtorAccount, RevenueAccount


class RevenueAccountInline(admin.TabularInline):
    model = RevenueAccount
    extra = 0


class DebtorAccountInline(admin.TabularInline):
    model = DebtorAccount
    extra = 0


@admin.register(Bookkeeping)
class BookkeepingAdmin(OfficeAdmin):
    menu = ("Abschluss", 9)
    intro = "Berater- und Mandantennummer und die Konten für den DATEV-Export, je Netz."
    list_display = ("network", "consultant", "client", "chart")
    inlines = (RevenueAccountInline, DebtorAccountInline)
