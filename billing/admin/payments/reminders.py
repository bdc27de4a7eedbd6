"""The reminders that were written."""

from django.contrib import admin
from django.http import HttpRequest, HttpResponse

from backoffice import storage
from backoffice.admin.base import ReadOnlyAdmin, url_of
from backoffice.admin.pages import page
from backoffice.grid import Link
from backoffice.responses import download
from backoffice.templatetags.figures import cell
from billing.admin.common import money_column
from billing.models import Reminder


@admin.register(Reminder)
class ReminderAdmin(ReadOnlyAdmin):
    intro = "Eine Erinnerung erstellen Sie unter „Offene Posten“, für ausgewählte überfällige Posten."
    list_display = ("day", "level", "supplier", "network", "shown_amount", "shown_pdf")
    list_display_links = None
    list_filter = ("network",)
    shown_amount = money_column("amount", "Betrag")

    @admin.display(description="Schreiben")
    def shown_pdf(self, reminder: Reminder) -> str:
        return cell(Link("PDF", url_of(reminder, "pdf")))

    @page("pdf", "billing.view_reminder", "PDF")
    def pdf(self, request: HttpRequest, reminder: Reminder) -> HttpResponse:
        return download(f"zahlungserinnerung-{reminder.supplier.code}-{reminder.day}.pdf", storage.content_of(reminder))
