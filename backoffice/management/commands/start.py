import secrets
import signal
import sys
from contextlib import nullcontext
from typing import Any

import waitress
from django.apps import apps
from django.conf import settings
from django.contrib.auth.models import User
from django.core.management import call_command
from django.core.management.base import CommandParser
from django.core.wsgi import get_wsgi_application

from backoffice import commands, limits
from backoffice.commands import Options
from backoffice.errors import UserError
from backoffice.jobs.supervisor import Supervisor


class Command(commands.Command):
    help = "Richtet die Datenbank ein und startet Server und Worker."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--host", default="127.0.0.1")
        parser.add_argument("--port", type=int, default=8000)
        parser.add_argument("--demo", action="store_true", help="eine leere Datenbank mit Beispieldaten füllen")
        parser.add_argument("--no-worker", action="store_true", help="die Worker laufen anderswo")

    def run(self, options: Options) -> None:
        call_command("migrate", verbosity=0)
        server = self._listen(options["host"], options["port"])
        self._offer_demo(options["demo"])
        self._create_first_login()
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
        self.stdout.write(f"Netzentgelt läuft auf http://{options['host']}:{options['port']}/ (Ende mit Strg+C)")
        self.stdout.flush()
        with nullcontext() if options["no_worker"] else Supervisor():
            server.run()

    def _listen(self, host: str, port: int) -> Any:
        proxy = {"trusted_proxy": settings.TRUSTED_PROXY, "trusted_proxy_headers": "x-forwarded-for x-forwarded-proto"}
        try:
            return waitress.create_server(
                get_wsgi_application(),
                host=host,
                port=port,
                threads=8,
                max_request_body_size=2 * limits.UPLOAD_BYTES,
                **(proxy if settings.BEHIND_TLS else {}),
            )
        except (OSError, ValueError, OverflowError):
            raise UserError(
                f"{host}:{port} ist belegt oder nicht nutzbar. Bitte mit --port einen anderen Port wählen."
            ) from None

    def _offer_demo(self, is_wanted: bool) -> None:
        if apps.get_model("tariffs.Network").objects.exists():
            return
        if not is_wanted and not User.objects.exists():
            if sys.stdin.isatty():
                is_wanted = input("Beispieldaten laden? [J/n] ").strip().lower() in ("", "j", "ja", "y")
            else:
                self.stdout.write("Die Datenbank ist leer. Beispieldaten gibt es mit --demo.")
        if is_wanted:
            call_command("load_demo", stdout=self.stdout)

    def _create_first_login(self) -> None:
        if not User.objects.exists():
            password = secrets.token_urlsafe(12)
            User.objects.create_superuser("admin", password=password)
            self.stdout.write(f"Erste Anmeldung (wird nur jetzt angezeigt)\n  Benutzer: admin\n  Passwort: {password}")
