"""Logging in through an OpenID Connect provider, with mozilla-django-oidc."""

import logging
from collections.abc import Callable
from functools import cache
from typing import Any

import jwt
import requests
from django.conf import settings
from django.contrib import messages
from django.contrib.auth.backends import ModelBackend
from django.core.exceptions import SuspiciousOperation
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect
from mozilla_django_oidc import auth, views
from mozilla_django_oidc.utils import import_from_settings

from backoffice.access.identities import user_for
from backoffice.errors import UserError
from backoffice.values.documents import Json

logger = logging.getLogger(__name__)
FAILED = "Die Anmeldung über den Anmeldedienst ist nicht gelungen. Bitte erneut versuchen."
CLOCK_SKEW = 60  # Seconds.
_DISCOVERED = {
    "OIDC_OP_AUTHORIZATION_ENDPOINT": "authorization_endpoint",
    "OIDC_OP_TOKEN_ENDPOINT": "token_endpoint",
    "OIDC_OP_USER_ENDPOINT": "userinfo_endpoint",
    "OIDC_OP_JWKS_ENDPOINT": "jwks_uri",
}


@cache
def _provider(issuer: str) -> Json:
    response = requests.get(f"{issuer.rstrip('/')}/.well-known/openid-configuration", timeout=settings.OIDC_TIMEOUT)
    response.raise_for_status()
    return dict(response.json())


def _setting(name: str, *default: object) -> Any:
    if name in _DISCOVERED:
        return _provider(settings.OIDC_ISSUER).get(_DISCOVERED[name])
    return import_from_settings(name, *default)


class _CodeFlow(auth.OIDCAuthenticationBackend):
    get_settings = staticmethod(_setting)

    def verify_token(self, token: str, nonce: str | None) -> Json:
        """The library checks neither who issued the token nor for whom, and allows no clock to be ahead."""
        claims = jwt.decode(
            token,
            self.retrieve_matching_jwk(token),
            algorithms=[settings.OIDC_RP_SIGN_ALGO],
            audience=settings.OIDC_RP_CLIENT_ID,
            issuer=_provider(settings.OIDC_ISSUER)["issuer"],
            leeway=CLOCK_SKEW,
        )
        if not nonce or claims.get("nonce") != nonce:
            raise SuspiciousOperation("The token answers another login.")
        return claims

    def get_or_create_user(self, access_token: str, id_token: str, payload: dict[str, object]) -> Any:
        return user_for(payload)


class Backend(ModelBackend):
    """Django makes one for each check of a permission, so it must not ask the provider until someone logs in."""

    def authenticate(self, request: HttpRequest, **credentials: object) -> Any:  # type: ignore[override]
        return _CodeFlow().authenticate(request, **credentials) if "nonce" in credentials else None


class _Start(views.OIDCAuthenticationRequestView):
    get_settings = staticmethod(_setting)


class _Callback(views.OIDCAuthenticationCallbackView):
    def get(self, request: HttpRequest) -> HttpResponse:
        """An answer that comes again, or unasked, does not concern one who is logged in."""
        if request.user.is_authenticated and request.GET.get("state") not in request.session.get("oidc_states", ()):
            return redirect("admin:index")
        return super().get(request)

    def login_failure(self) -> HttpResponse:
        raise UserError(FAILED)


def _explaining(view: Callable[[HttpRequest], HttpResponse]) -> Callable[[HttpRequest], HttpResponse]:
    def serve(request: HttpRequest) -> HttpResponse:
        if not settings.OIDC_ISSUER:
            raise Http404
        try:
            return view(request)
        except UserError as error:
            messages.error(request, str(error))
        except (requests.RequestException, jwt.PyJWTError, SuspiciousOperation) as error:
            logger.warning("Single sign-on failed: %r", error)
            messages.error(request, FAILED)
        return redirect("admin:login")

    return serve


start = _explaining(_Start.as_view())
callback = _explaining(_Callback.as_view())
