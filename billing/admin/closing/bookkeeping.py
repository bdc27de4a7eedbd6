"""The numbers and accounts for the DATEV export."""

from collections.abc import Iterator

from django.contrib import admin
from django.http import HttpRequest

from backoffice.admin.base import OfficeAdmin, url_of
from backoffice.todos import Todo
from billing.books.kept_journal import keep_earlier_journals
from billing.models import Bookkeeping, DebtorAccount, RevenueAccount


class RevenueAccountInline(admin.TabularInline):
    model = RevenueAccount
    extra = 0


class DebtorAccountInline(admin.TabularInline):
    model = DebtorAccount
    extra = 0


@admin.register(Bookkeeping)
class BookkeepingAdmin(OfficeAdmin):
    intro = "Berater- und Mandantennummer und die Konten für den DATEV-Export. Neue gelten ab dem ersten offenen Monat."
    list_display = ("network", "consultant", "client", "chart")
    inlines = (RevenueAccountInline, DebtorAccountInline)

    def after_change(self, request: HttpRequest, record: Bookkeeping) -> None:
        keep_earlier_journals()

    def todos(self, request: HttpRequest) -> Iterator[Todo]:
        for books in self.get_queryset(request):
            yield from (Todo(error, url_of(books), True) for error in books.automatic_account_errors()[:1])
