"""A token acts as its user: with that user's roles, in that user's networks."""

from typing import Any

from django.core.exceptions import PermissionDenied
from django.db.models import Model, QuerySet
from django.http import HttpRequest
from ninja.parser import Parser
from ninja.security import HttpBearer

from backoffice.access import tokens
from backoffice.access.actors import Actor
from tariffs.files.sheet_json import load_json


class TokenAuth(HttpBearer):
    def authenticate(self, request: HttpRequest, token: str) -> Actor | None:
        user = tokens.user_of(token)
        return Actor(user, "api") if user else None


class ExactParser(Parser):
    """JSON numbers become their text, so that none is ever a float."""

    def parse_body(self, request: HttpRequest) -> Any:
        return load_json(request.body, number=str)


def allowed(request: Any, permission: str) -> Actor:
    actor: Actor = request.auth
    if not actor.has_perm(permission):
        raise PermissionDenied
    return actor


def readable(request: Any, model: type[Model]) -> QuerySet[Any]:
    return allowed(request, f"{model._meta.app_label}.view_{model._meta.model_name}").visible(
        model._default_manager.order_by("pk")
    )
