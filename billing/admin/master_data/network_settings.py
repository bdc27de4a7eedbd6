"""The settings of a network that billing keeps. Each has its own permission."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from django.contrib import admin
from django.http import HttpRequest

from backoffice import audit
from backoffice.admin.base import list_url, url_of
from billing.models import Bookkeeping, MarketRules, PaymentRules, Routine
from billing.models.retention import RetentionRules
from tariffs.models import Network


class Settings(NamedTuple):
    title: str
    facts: list[tuple[str, str]]
    url: str  # Empty for one who may only read them.


def further_settings(request: HttpRequest, network: Network) -> Iterator[Settings]:
    models: tuple[Any, ...] = Routine, PaymentRules, MarketRules, Bookkeeping, RetentionRules
    for model in models:
        model_admin = admin.site.get_model_admin(model)
        if model_admin.has_view_permission(request):
            record = model.of(network)
            state = audit.field_state(record, omit=["network"])
            url = url_of(record) if record.pk else list_url(model, "add", network=network.pk)
            facts = [(label, value) for label, value in state.items() if value]
            yield Settings(
                model._meta.verbose_name_plural, facts, url if model_admin.has_change_permission(request) else ""
            )
