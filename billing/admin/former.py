"""Form builders of release 1.0.0, for programs that import them through backoffice/moved.py. Write a form class."""

from django import forms
from django.http import HttpRequest

from backoffice.access.actors import actor_of
from billing.admin.forms import reason_input
from tariffs.models import Network


def form_of(**fields: forms.Field) -> type[forms.Form]:
    return type("Form", (forms.Form,), fields)


def network_form(request: HttpRequest, **fields: forms.Field) -> type[forms.Form]:
    networks = actor_of(request).visible(Network.objects.all())
    return form_of(network=forms.ModelChoiceField(networks, label="Netz", empty_label=None), **fields)


def reason_form(label: str) -> type[forms.Form]:
    return form_of(reason=reason_input(label))
