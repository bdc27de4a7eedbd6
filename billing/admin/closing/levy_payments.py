"""The municipalities, and payments on account of their concession levy."""

from typing import Any

from django.contrib import admin
from django.http import HttpRequest

from backoffice.admin.base import OfficeAdmin
from backoffice.admin.questions import is_confirmed
from backoffice.errors import Question, UserError
from backoffice.fields import require_past
from billing.admin.common import money_column
from billing.books.levy import municipality_named
from billing.models import LevyPayment, Municipality


@admin.register(LevyPayment)
class LevyPaymentAdmin(OfficeAdmin):
    intro = "Abschläge und Schlusszahlungen auf die Konzessionsabgabe. Ihre Abrechnung zieht sie ab."
    list_display = ("day", "municipality", "year", "paid", "remark")
    list_filter = ("network", "year")
    paid = money_column("amount", "Betrag")

    def save_model(self, request: HttpRequest, obj: LevyPayment, form: Any, change: bool) -> None:
        require_past(obj.day)
        obj.municipality = municipality_named(obj.network, obj.municipality)
        if not obj.amount:
            raise UserError("Der Betrag darf nicht 0 sein.")
        doubts = []
        if not obj.year <= obj.day.year <= obj.year + 2:
            doubts.append(f"Gezahlt {obj.day.year} für das Jahr {obj.year}: Stimmt beides?")
        same = obj.network.levy_payments.filter(municipality=obj.municipality, day=obj.day, amount=obj.amount)
        if same.exclude(pk=obj.pk).exists():
            doubts.append(f"Eine Zahlung von {obj} ist bereits erfasst. Gab es wirklich eine zweite?")
        if doubts and not is_confirmed(request):
            raise Question(*doubts)
        super().save_model(request, obj, form, change)


@admin.register(Municipality)
class MunicipalityAdmin(OfficeAdmin):
    intro = "Einen Eintrag braucht nur eine Gemeinde, die Umsatzsteuer schuldet oder ein eigenes Konto hat."
    list_display = ("__str__", "network", "vat_from", "account")
    list_filter = ("network",)

    def save_model(self, request: HttpRequest, obj: Municipality, form: Any, change: bool) -> None:
        if not change or {"name", "network"} & set(form.changed_data):
            obj.name = municipality_named(obj.network, obj.name)
        if obj.network.municipalities.filter(name=obj.name).exclude(pk=obj.pk).exists():
            raise UserError(f"Die Gemeinde {obj} hat schon einen Eintrag.")
        super().save_model(request, obj, form, change)
