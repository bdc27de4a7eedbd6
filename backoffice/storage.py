"""Documents in Django's storage, each with its SHA-256."""

import fcntl
import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from django.apps import apps
from django.core.files.base import ContentFile
from django.core.files.storage import FileSystemStorage, default_storage

from backoffice.errors import UserError
from backoffice.models import StoredFile


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def store(name: str, content: bytes) -> dict[str, str]:
    """Writes the file and returns the fields of its row. A file whose row is never stored is simply unused."""
    path = default_storage.save(name, ContentFile(content))
    if isinstance(default_storage, FileSystemStorage):
        # The row must not outlive the file in a power cut.
        with open(default_storage.path(path), "rb+") as written:
            os.fsync(written)
    return {"path": path, "sha256": sha256(content)}


def content_of(file: StoredFile) -> bytes:
    try:
        with default_storage.open(file.path) as opened:
            content: bytes = opened.read()
    except FileNotFoundError:
        raise UserError(f"Das Dokument {file.path} fehlt in der Ablage. Bitte aus der Sicherung zurückholen.") from None
    except (PermissionError, IsADirectoryError):
        raise UserError(f"Das Dokument {file.path} ist nicht lesbar. Bitte die Rechte in der Ablage prüfen.") from None
    if sha256(content) != file.sha256:
        raise UserError(f"Das Dokument {file.path} wurde verändert. Bitte aus der Sicherung zurückholen.")
    return content


def stored_files() -> Iterator[StoredFile]:
    for model in apps.get_models():
        if issubclass(model, StoredFile):
            yield from model._default_manager.order_by("pk").iterator()


@contextmanager
def replacing(path: Path, mode: int = 0o666) -> Iterator[IO[bytes]]:
    """Writes a file whole or not at all. It has `mode`, less the umask, from its first byte."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    partial.unlink(missing_ok=True)  # A killed process may have had the same number.
    try:
        with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as opened:
            with suppress(OSError):  # Some network shares have no locks.
                fcntl.flock(opened, fcntl.LOCK_EX)
            yield opened
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def remove_leftovers(folder: Path, suffix: str) -> None:
    """Removes what `replacing` left when it was killed. A living writer holds a lock on its file."""
    for partial in folder.glob(".*.tmp"):
        if re.fullmatch(rf"\..+{re.escape(suffix)}\.\d+\.tmp", partial.name):
            with suppress(OSError), partial.open("rb+") as opened:
                fcntl.flock(opened, fcntl.LOCK_EX | fcntl.LOCK_NB)
                partial.unlink()


def write_file(path: Path, content: bytes) -> None:
    with replacing(path) as opened:
        opened.write(content)
