"""The page on which staff answer a customer's request for their data."""

from django import forms
from django.http import HttpRequest, HttpResponse

from backoffice.access.actors import actor_of
from backoffice.admin.pages import ask, page
from backoffice.fields import FormData
from backoffice.responses import download
from billing.models import MeterPoint
from billing.retention.disclosure import customers_at, disclose, time_of


class DisclosurePages:
    @page("auskunft", "billing.disclose_customer", "Auskunft (DSGVO)")
    def disclosure(self, request: HttpRequest, point: MeterPoint) -> HttpResponse:
        customers = customers_at(point)
        choices = [(pk, f"{rows[0].customer or 'Ohne Namen'}, {time_of(rows)}") for pk, rows in customers.items()]

        class CustomerForm(forms.Form):
            customer = forms.TypedChoiceField(label="Kunde", coerce=int, choices=[("", "–"), *choices])

        def act(data: FormData) -> HttpResponse:
            return download(f"auskunft-{point}.zip", disclose(actor_of(request), point, customers[data["customer"]]))

        intro = (
            "Ein PDF und eine JSON-Datei mit allem, was über die Zeit dieses Kunden hier gespeichert ist. Bitte prüfen "
            "Sie zuvor, wer fragt, und ob der Zeitraum stimmt. Der Verlauf vermerkt die Auskunft."
        )
        return ask(request, f"Auskunft zu {point}", "Auskunft erstellen", act, CustomerForm, intro=intro, shown=choices)
