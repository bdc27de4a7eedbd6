"""Against a token endpoint and an SMTP server on this machine. The login's form is Microsoft's documented example."""

import base64
import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl

import pytest
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult
from django.core.mail import EmailMessage, get_connection

from backoffice.mail import BACKEND
from tests.installation import free_port

GRANT = {
    "grant_type": "client_credentials",
    "client_id": "netzentgelt",
    "client_secret": "geheim",
    "scope": "https://outlook.office365.com/.default",
}


class Tokens(BaseHTTPRequestHandler):
    def do_POST(self):
        is_known = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode())) == GRANT
        answer = {"access_token": "T1", "token_type": "Bearer"} if is_known else {"error": "invalid_client"}
        self.send_response(200 if is_known else 401)
        self.end_headers()
        self.wfile.write(json.dumps(answer).encode())


class Mailbox(list):
    async def auth_XOAUTH2(self, server, arguments):
        is_known = base64.b64decode(arguments[1]) == b"user=netz@example.org\x01auth=Bearer T1\x01\x01"
        return AuthResult(success=is_known, handled=False)

    async def handle_DATA(self, server, session, envelope):
        self.append(envelope.rcpt_tos)
        return "250 OK"


@pytest.fixture
def mailbox(settings, monkeypatch):
    monkeypatch.setenv("OAUTHLIB_INSECURE_TRANSPORT", "1")
    tokens = HTTPServer(("127.0.0.1", 0), Tokens)
    threading.Thread(target=tokens.serve_forever, args=(0.01,)).start()
    settings.SMTP_OAUTH_TOKEN_URL = f"http://127.0.0.1:{tokens.server_port}/token"
    settings.SMTP_OAUTH_CLIENT_ID, settings.SMTP_OAUTH_CLIENT_SECRET = "netzentgelt", "geheim"
    settings.EMAIL_HOST, settings.EMAIL_PORT, settings.EMAIL_HOST_USER = "127.0.0.1", free_port(), "netz@example.org"
    mails = Mailbox()
    server = Controller(mails, "127.0.0.1", settings.EMAIL_PORT, auth_required=True, auth_require_tls=False)
    server.start()
    yield mails
    server.stop()
    tokens.shutdown()
    tokens.server_close()


def send():
    EmailMessage("Rechnung", "", "netz@example.org", ["lf@example.org"], connection=get_connection(BACKEND)).send()


def test_mail_logs_in_with_a_token(mailbox):
    send()
    assert mailbox == [["lf@example.org"]]


@pytest.mark.parametrize(("name", "cause"), [("SMTP_OAUTH_CLIENT_SECRET", "kein Token"), ("EMAIL_HOST_USER", "535")])
def test_a_refusal_is_an_error_of_the_mail_server(mailbox, settings, name, cause):
    setattr(settings, name, "falsch")
    with pytest.raises(OSError, match=cause):
        send()
    assert not mailbox
