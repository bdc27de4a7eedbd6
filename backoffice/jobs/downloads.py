"""Jobs that end in a ZIP file to download."""

import secrets
import tempfile
from collections.abc import Callable
from pathlib import Path

from django.core.files import File
from django.core.files.storage import default_storage

from backoffice import jobs
from backoffice.access.actors import Actor
from backoffice.backup import write_backup
from backoffice.models import Job


def zip_result(write: Callable[[Path], jobs.Result]) -> jobs.Result:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "export.zip"
        result = write(path)
        with path.open("rb") as opened:
            return result | {"path": default_storage.save(f"transfers/{secrets.token_hex(16)}.zip", File(opened))}


def _back_up(work: jobs.Work) -> jobs.Result:
    return zip_result(lambda path: {"errors": [], "warnings": write_backup(path)})


BACKUP = jobs.Kind("backup", _back_up, is_atomic=False)


def backup_job(actor: Actor, size: int) -> Job:
    return jobs.create(BACKUP, "Sicherung", actor, None, [({}, size + 1)])
