"""The numbers and accounts for the DATEV export."""

from collections.abc import Iterator

from django.contrib import admin
from django.http import HttpRequest

from backoffice.admin.base import OfficeAdmin, url_of
from backoffice.todos import Todo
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

    def todos(self, request: HttpRequest) -> Iterator[Todo]:
        for books in self.get_queryset(request):
            yield from (Todo(error, url_of(books), True) for error in books.automatic_account_errors()[:1])
