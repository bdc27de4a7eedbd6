"""What the forms of several menus start from."""

from datetime import date, timedelta
from typing import Any

from django import forms
from django.db.models import Model, QuerySet
from django.http import HttpRequest
from django.utils import timezone

from backoffice.access.actors import actor_of
from billing.invoicing.cancelling import LONGEST_REASON
from tariffs.models import Network


def last_year() -> int:
    return timezone.localdate().year - 1


def end_of_last_month() -> date:
    return timezone.localdate().replace(day=1) - timedelta(days=1)


def reason_input(label: str = "Grund", max_length: int = LONGEST_REASON) -> forms.CharField:
    return forms.CharField(label=label, max_length=max_length, widget=forms.TextInput(attrs={"size": 70}))


class ReasonForm(forms.Form):
    reason = reason_input()


class NetworkChoiceForm(forms.Form):
    """Begins with the choice of one of the user's networks."""

    network = forms.ModelChoiceField(Network.objects.none(), label="Netz", empty_label=None)

    def __init__(self, *args: Any, request: HttpRequest, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        offer(self, "network", actor_of(request).visible(Network.objects.all()))


def offer(form: forms.BaseForm, name: str, records: QuerySet[Model]) -> None:
    """Sets the records among which a field of this one form chooses."""
    field = form.fields[name]
    assert isinstance(field, forms.ModelChoiceField)
    field.queryset = records
