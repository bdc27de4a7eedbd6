"""The folder in which the AS4 gateway leaves messages, and the bank's program statements."""

import logging
import os
import time
from contextlib import suppress
from pathlib import Path

from django.conf import settings
from django.db import InterfaceError, OperationalError
from django.utils import timezone

from backoffice import limits
from backoffice.access.actors import Actor
from backoffice.commands import explained, read_file
from backoffice.errors import UserError
from billing.banking.camt import is_statement
from billing.banking.matching import import_statement
from billing.market.receiving import ON_THE_LIST, Rejected, import_messages

logger = logging.getLogger(__name__)
GATEWAY = Actor(None, "inbox")
DONE = "processed"
REJECTED = "rejected"
REASON_SUFFIX = ".reason.txt"
SETTLING_SECONDS = 10  # A younger file may still be being written.
NAME_BYTES = 200  # Leaves room for a time before a name and the suffix after it, in a file system's 255.


def read_inbox(settling_seconds: int = SETTLING_SECONDS) -> tuple[int, list[str]]:
    """Moves each file to processed/, or with its reason to rejected/. Returns how many were read, and the refusals."""
    settings.INBOX.mkdir(parents=True, exist_ok=True)
    count = 0
    refusals = []
    for path in _waiting(settling_seconds):
        try:
            refusal = _take_in(path)
        except FileNotFoundError:
            continue  # Another worker has taken it.
        except (OperationalError, InterfaceError) as error:
            refusal = f"{path.name}: Die Datenbank antwortet nicht ({error}). Die Datei wird später erneut versucht."
        except OSError as error:
            refusal = f"{path.name} lässt sich nicht verschieben: {explained(error)}"
        if refusal:
            logger.warning("Did not take in a message: %r", refusal)
            refusals.append(refusal)
        else:
            count += 1
    return count, refusals


def _waiting(settling_seconds: int) -> list[Path]:
    """The oldest first."""
    written_at = {}
    for path in settings.INBOX.iterdir():
        if path.suffix in (".tmp", ".part") or path.name.startswith("."):
            continue
        with suppress(OSError):  # Taken by another worker, or a link that leads nowhere.
            if path.is_file():
                written_at[path] = path.stat().st_mtime
    settled = [path for path, at in written_at.items() if time.time() - at >= settling_seconds]
    return sorted(settled, key=lambda path: (written_at[path], path.name))


def _take_in(path: Path) -> str:
    """Returns the reason if the file is rejected."""
    name = os.fsencode(path.name).decode(errors="replace")
    try:
        content = read_file(path, limits.MESSAGE_BYTES)
        if not is_statement(content):
            import_messages(GATEWAY, name, content)
        else:
            _take_statement(name, content)
    except (OperationalError, InterfaceError):
        raise  # Not the file's fault.
    except Rejected as error:
        reason = f"{error}\n{ON_THE_LIST}"
    except UserError as error:
        reason = str(error)
    except OSError as error:
        reason = f"{name}: {explained(error)}"
    except Exception as error:
        logger.exception("Could not read %r", name)
        reason = f"{name}: Technischer Fehler ({error!r}). Bitte das Protokoll des Workers prüfen."
    else:
        _move(path, DONE)
        return ""
    rejected = _move(path, REJECTED)
    Path(f"{rejected}{REASON_SUFFIX}").write_text(f"{reason}\n", encoding="utf-8", errors="replace")
    return reason


def _take_statement(name: str, content: bytes) -> None:
    try:
        import_statement(GATEWAY, name, content)
    except UserError as error:
        raise Rejected(*error.messages) from None  # It has become a case.


def _move(path: Path, folder: str) -> Path:
    name = os.fsencode(path.name)[-NAME_BYTES:].decode(errors="ignore")
    target = path.parent / folder / name
    target.parent.mkdir(exist_ok=True)
    if target.exists():
        target = target.with_name(f"{timezone.now():%Y%m%d%H%M%S%f}-{name}")
    return path.replace(target)


def rejections() -> list[str]:
    reason_files = sorted((settings.INBOX / REJECTED).glob(f"*{REASON_SUFFIX}"))
    return [_reason(path) for path in reason_files[:200]]


def _reason(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="replace").strip()
    except OSError as error:
        return explained(error)
