"""A network's rules for money and reminders, and the base rates."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest
from django.utils import timezone

from backoffice.access.actors import actor_of
from backoffice.admin.base import OfficeAdmin, list_url, url_of
from backoffice.todos import Todo
from backoffice.values.periods import german_date
from billing.admin.common import ask_before_sharing
from billing.calculation.interest import BASE_RATES, half_year_of
from billing.dunning.late_charges import base_rates
from billing.models import BaseRate, PaymentRules


@admin.register(PaymentRules)
class PaymentRulesAdmin(OfficeAdmin):
    intro = "Ein Netz ohne Eintrag mahnt alle 14 Tage ohne Gebühren und Zinsen."
    list_display = ("network", "reminder_days", "interest_level")

    def save_model(self, request: HttpRequest, obj: PaymentRules, form: Any, change: bool) -> None:
        stored = PaymentRules.of(obj.network).further_accounts.split(", ")
        ask_before_sharing(
            request, obj.network, [each for each in obj.further_accounts.split(", ") if each not in stored]
        )
        obj.withheld_accounts = ""
        super().save_model(request, obj, form, change)

    def todos(self, request: HttpRequest) -> Iterator[Todo]:
        for rules in self.get_queryset(request).exclude(withheld_accounts=""):
            text = (
                f"{rules}: Das Konto {rules.withheld_accounts} gehört zu einem anderen Netz und gilt hier nicht "
                "mehr. Wer in beiden arbeitet, kann es wieder eintragen; sonst genügt „Sichern“."
            )
            yield Todo(text, url_of(rules), True)


class BaseRateForm(forms.ModelForm):
    def clean_valid_from(self) -> date:
        day: date = self.cleaned_data["valid_from"]
        if day != half_year_of(day):
            raise forms.ValidationError("Der Basiszinssatz ändert sich nur zum 1. Januar und zum 1. Juli.")
        return day


@admin.register(BaseRate)
class BaseRateAdmin(OfficeAdmin):
    intro = f"Das Programm kennt sie bis zum Halbjahr ab {german_date(max(BASE_RATES))}. Spätere tragen Sie hier ein."
    form = BaseRateForm
    list_display = ("valid_from", "percent")
    sortable_by = ()

    def todos(self, request: HttpRequest) -> Iterator[Todo]:
        today = timezone.localdate()
        charging = actor_of(request).visible(PaymentRules.objects.exclude(interest_level=None))
        if not self.has_add_permission(request) or not charging.exists():
            return
        for half_year in sorted({half_year_of(today), half_year_of(today + timedelta(31))} - base_rates().keys()):
            yield Todo(
                f"Für Verzugszinsen fehlt der Basiszinssatz ab {german_date(half_year)}.", list_url(BaseRate, "add")
            )
