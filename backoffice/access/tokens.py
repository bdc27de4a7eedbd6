"""API tokens. Only their hashes are stored."""

import secrets
from typing import Any

from backoffice.models import ApiToken
from backoffice.storage import sha256


def give_secret(token: ApiToken) -> str:
    secret = secrets.token_urlsafe(32)
    token.digest = sha256(secret.encode())
    return secret


def user_of(secret: str) -> Any:
    token = ApiToken.objects.select_related("user").filter(digest=sha256(secret.encode()), user__is_active=True).first()
    return token.user if token else None
