"""The pages on which an invoice of the old system is corrected or removed."""

from functools import partial
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from backoffice.access.actors import actor_of
from backoffice.admin.base import url_of
from backoffice.admin.pages import ask, page
from backoffice.fields import CentsInput, DayInput, FormData
from backoffice.values.money import euros, german_euros
from billing.accounts.loading import find_points
from billing.admin.common import MarketLocationInput
from billing.admin.forms import reason_input
from billing.calculation.bills import CANCELLATION, INSTALMENT, OPENING
from billing.models import Invoice, Supplier
from billing.receivables.payments import open_amount, paid_in_old_system
from billing.take_over.old_items import OldItem, correct_old_item
from billing.take_over.removing import old_date, remove_old_item

TAKE_OVER = "billing.add_payment"  # As for importing them.
LONGEST_REASON = 150


def _is_standing_old_item(invoice: Invoice) -> bool:
    return invoice.is_taken_over and invoice.kind != CANCELLATION and invoice.status == "issued"


class TakeOverReasonForm(forms.Form):
    reason = reason_input(max_length=LONGEST_REASON)


class OldItemForm(forms.Form):
    supplier = forms.ModelChoiceField(Supplier.objects.all(), label="Lieferant", empty_label=None)
    number = forms.CharField(label="Rechnungsnummer", max_length=35)
    kind = forms.ChoiceField(label="Art", choices={INSTALMENT: "Abschlag", OPENING: "Rechnung"})
    issue_date = DayInput(label="Datum")
    due_date = DayInput(label="Fällig")
    first_day = DayInput(label="Von")
    last_day = DayInput(label="Bis")
    net = CentsInput(label="Netto in €", signed=True)
    vat = CentsInput(label="Umsatzsteuer in €", signed=True)
    paid = CentsInput(label="Bezahlt in €", signed=True, help_text="Im Vorsystem, ohne hier gebuchte Zahlungen.")
    reason = reason_input(max_length=LONGEST_REASON)

    def __init__(self, *args: Any, request: HttpRequest, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields = {"point": MarketLocationInput(request), **self.fields}


def _typed_values(item: Invoice) -> dict[str, object]:
    return {
        **{name: getattr(item, name) for name in ("number", "kind", "due_date", "first_day", "last_day")},
        "point": item.meter_point_id,
        "supplier": item.supplier_id,
        "issue_date": old_date(item),
        "net": euros(item.net),
        "vat": euros(item.vat),
        "paid": euros(paid_in_old_system(item)),
    }


def _report_money_left(request: HttpRequest, removed: Invoice) -> None:
    if left := open_amount(removed):
        messages.warning(
            request,
            f"Aus hier gebuchten Zahlungen bleiben {german_euros(left)} auf dem entfernten Posten. Bitte unter "
            "„Offene Posten“ verrechnen oder erstatten.",
        )


class OldItemPages:
    @page("berichtigen", TAKE_OVER, "Posten berichtigen", when=_is_standing_old_item)
    def correct_old(self, request: HttpRequest, item: Invoice) -> HttpResponse:
        def act(data: FormData) -> HttpResponse:
            values = {name: value for name, value in data.items() if name in OldItem._fields}
            values["point"] = find_points(pk=data["point"].pk)[0]
            typed = OldItem(place=0, supplier_id=data["supplier"].pk, **values)
            corrected = correct_old_item(actor_of(request), item, typed, data["reason"])
            messages.success(request, f"Der Posten {corrected} ist berichtigt.")
            if corrected != item:
                _report_money_left(request, item)
            return redirect(url_of(corrected))

        initial = _typed_values(item)
        intro = "Der bisherige Stand bleibt sichtbar. Hier gebuchte Zahlungen gehen auf den berichtigten Posten über."
        return ask(
            request,
            f"Posten {item} berichtigen",
            "Berichtigen",
            act,
            partial(OldItemForm, request=request),
            initial,
            shown=initial,
            intro=intro,
        )

    @page("entfernen", TAKE_OVER, "Posten entfernen", when=_is_standing_old_item)
    def remove_old(self, request: HttpRequest, item: Invoice) -> HttpResponse:
        def act(data: FormData) -> HttpResponse:
            remove_old_item(actor_of(request), item, data["reason"])
            messages.success(request, f"Der Posten {item} ist entfernt. Seine Nummer lässt sich neu übernehmen.")
            _report_money_left(request, item)
            return redirect(url_of(item))

        intro = "Für einen irrtümlich übernommenen Posten. Der Lieferant erhält kein Storno, und DATEV keine Buchung."
        return ask(request, f"Posten {item} entfernen", "Entfernen", act, TakeOverReasonForm, intro=intro)
