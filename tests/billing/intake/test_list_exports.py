"""A list's export, asked for with a filter that makes no sense."""

import pytest
from django.contrib import admin

from backoffice.admin.base import list_url
from billing.admin.files import FileAdmin

NONSENSE = [
    {"network__id__exact": "x"},
    {"meter_point__network__id__exact": "x"},
    {"unbekannt": "1"},
    {"id__exact": "x"},
    {"id__in": "1,x"},
]
ODD = [{"id__exact": "9" * 30}, {"id__in": "9" * 30}, {"o": "99.x"}, {"q": "\0"}, {"p": "x"}]


def exported_models():
    models = [model for model, model_admin in admin.site._registry.items() if isinstance(model_admin, FileAdmin)]
    assert len(models) >= 8
    return models


@pytest.mark.parametrize("query", NONSENSE, ids=str)
def test_a_bad_filter_exports_nothing_and_leads_back_to_the_list(admin_client, query):
    for model in exported_models():
        url = list_url(model, "export", **query)
        for response in (admin_client.get(url, follow=True), admin_client.post(url, {"format": 0}, follow=True)):
            if response.status_code != 400:  # Django refuses a filter across tables that the list does not offer.
                assert response.redirect_chain == [(list_url(model), 302)], url
                assert "Filter" in response.text and "ungültig" in response.text, url


@pytest.mark.parametrize("query", ODD, ids=str)
def test_an_odd_query_is_no_server_error(admin_client, query):
    for model in exported_models():
        url = list_url(model, "export", **query)
        assert admin_client.post(url, {"format": 0, "resource": 0}).status_code < 500, url
