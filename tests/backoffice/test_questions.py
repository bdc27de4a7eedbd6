"""An operation may ask back. Only a tick at that very question lets it go ahead."""

import re

import pytest
from django import forms
from django.contrib import admin
from django.http import HttpResponse

from backoffice.admin.base import list_url
from backoffice.admin.pages import ask
from backoffice.admin.questions import is_confirmed
from backoffice.errors import Question, UserError
from backoffice.fields import CentsInput
from tariffs.models import VatRate


class AmountForm(forms.Form):
    amount = CentsInput()


def tick(response):
    return {"_confirmed": re.search(r'name="_confirmed" value="(\w+)"', response.text)[1]}


def test_a_tick_answers_only_the_question_that_was_read(rf, admin_user):
    booked = []

    def send(**data):
        def act(cleaned):
            if not is_confirmed(request):
                raise Question(f"Wirklich {cleaned['amount']} Cent?")
            booked.append(cleaned["amount"])
            return HttpResponse()

        request = rf.post("/", data)
        request.user = admin_user
        request.session = {}
        admin_user.is_verified = lambda: False  # As the second factor's middleware would say.
        return ask(request, "Zahlung", "Buchen", act, AmountForm)

    asked = send(amount="10")
    assert "Wirklich 1000 Cent?" in asked.text
    assert "Wirklich 2000 Cent?" in send(amount="20", **tick(asked)).text
    assert booked == []
    send(amount="10", **tick(asked))
    assert booked == [1000]


@pytest.mark.parametrize("kind", [Question, UserError])
def test_an_objection_while_saving_keeps_what_was_typed(admin_client, monkeypatch, kind):
    def object_to_it(request, record):
        if not is_confirmed(request):
            raise kind("So hoch?")

    monkeypatch.setattr(admin.site.get_model_admin(VatRate), "after_change", object_to_it)
    typed = {"valid_from": "01.01.2031", "percent": "27"}
    response = admin_client.post(list_url(VatRate, "add"), typed)
    assert "So hoch?" in response.text and 'value="01.01.2031"' in response.text
    assert not VatRate.objects.filter(valid_from="2031-01-01").exists()
    if kind is Question:
        admin_client.post(list_url(VatRate, "add"), typed | tick(response))
        assert VatRate.objects.get(valid_from="2031-01-01").percent == 27
