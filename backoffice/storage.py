"""Documents in Django's storage, each with its SHA-256."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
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
    if sha256(content) != file.sha256:
        raise UserError(f"Das Dokument {file.path} wurde verändert. Bitte aus der Sicherung zurückholen.")
    return content


def stored_files() -> Iterator[StoredFile]:
    for model in apps.get_models():
        if issubclass(model, StoredFile):
            yield from model._default_manager.order_by("pk").iterator()


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Writes a file whole or not at all."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        with partial.open("wb") as opened:
            yield opened
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_file(path: Path, content: bytes) -> None:
    with replacing(path) as opened:
        opened.write(content)
