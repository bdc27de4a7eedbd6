"""SMTP, with a password or with OAuth 2 as Microsoft 365 documents it."""

import smtplib

from django.conf import settings
from django.core.mail.backends import smtp
from oauthlib.oauth2 import BackendApplicationClient, OAuth2Error
from requests_oauthlib import OAuth2Session

BACKEND = "backoffice.mail.Backend"


def _access_token() -> str:
    """By the client credentials grant, which needs no person."""
    client = BackendApplicationClient(settings.SMTP_OAUTH_CLIENT_ID)
    try:
        with OAuth2Session(client=client) as session:
            token = session.fetch_token(
                settings.SMTP_OAUTH_TOKEN_URL,
                client_secret=settings.SMTP_OAUTH_CLIENT_SECRET,
                include_client_id=True,
                scope=settings.SMTP_OAUTH_SCOPE.split(),
                timeout=settings.EMAIL_TIMEOUT,
            )
    except OAuth2Error as error:
        raise smtplib.SMTPException(f"Der Anmeldedienst gibt kein Token aus: {error}") from None
    return str(token["access_token"])


class Backend(smtp.EmailBackend):
    def open(self) -> bool | None:
        if self.connection or not settings.SMTP_OAUTH_TOKEN_URL:
            return super().open()
        login = f"user={self.username}\x01auth=Bearer {_access_token()}\x01\x01"
        self.password = ""  # So that Django does not log in with it.
        is_new = super().open()
        assert self.connection
        try:
            self.connection.ehlo_or_helo_if_needed()
            # A refusal comes as a challenge, and needs an empty answer.
            self.connection.auth("XOAUTH2", lambda challenge=None: "" if challenge else login)
        except OSError:
            self.connection.close()
            self.connection = None
            raise
        return is_new
