"""Imports that begin in the browser. The file waits in the storage, where any worker finds it."""

import secrets
from datetime import timedelta
from typing import Any

from django.core.files.storage import default_storage
from django.utils import timezone

from backoffice import jobs, limits, storage
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from backoffice.models import Job
from backoffice.tables.mapping import ColumnMapping
from billing.market.receiving import import_messages
from billing.models.uploads import Upload
from billing.take_over.shadow_run import shadow_run
from billing.uploads.kinds import MESSAGE, RESOURCES, SHADOW_RUN
from tariffs.models import Network

TRANSFERS = "transfers"
KEPT_FOR = timedelta(days=7)
BYTES_PER_UNIT_OF_WORK = 500


def _content(path: str) -> bytes:
    if not path or not default_storage.exists(path):
        raise UserError("Die hochgeladene Datei ist nicht mehr da. Bitte sie erneut hochladen.")
    with default_storage.open(path) as opened:
        return bytes(opened.read())


def content_of(upload: Upload) -> bytes:
    return _content(upload.path)


def note_stored(upload_id: int | None, summary: str) -> None:
    Upload.objects.filter(pk=upload_id or 0).update(state=Upload.State.STORED, summary=summary, at=timezone.now())


def _work(work: jobs.Work) -> jobs.Result:
    params = work.params
    content = _content(params["path"])
    if params["what"] == SHADOW_RUN:
        return {
            "comparison": shadow_run(Network.objects.get(pk=params["network"]), params["name"], content, work.progress)
        }
    if params["what"] == MESSAGE:
        changes = import_messages(work.actor, params["name"], content, progress=work.progress)
        note_stored(params.get("upload"), "Eingelesen. Was daraus wurde, steht unter „Vorgänge“.")
        return changes.as_json() | {"sha256": storage.sha256(content)}
    resource = RESOURCES[params["what"]](work.actor, work.progress)
    resource.upload = Upload(pk=params["upload"]) if "upload" in params else None
    mapping = ColumnMapping(**params.get("mapping", {}))
    return resource.import_file(params["name"], content, params["dry_run"], mapping).as_json()


# It opens its own transaction once the file is read. A file imported twice changes nothing, so it may be repeated.
IMPORT = jobs.Kind("import", _work, is_atomic=False)


def _job(actor: Actor, **params: Any) -> Job:
    title = f"{'Vorschau' if params['dry_run'] else 'Import'}: {params['name']}"
    return jobs.create(IMPORT, title, actor, None, [({}, 1 + params["bytes"] // BYTES_PER_UNIT_OF_WORK)], **params)


def waiting_upload(actor: Actor, file: Any, kind: str = "") -> Upload:
    """Not yet saved."""
    if file.size > limits.UPLOAD_BYTES:
        raise UserError(
            f"{file.name}: Die Datei ist größer als {limits.UPLOAD_BYTES // limits.MEGABYTE} MB. Bitte aufteilen."
        )
    path = default_storage.save(f"{TRANSFERS}/{secrets.token_hex(16)}", file)
    return Upload(user=actor.user, name=file.name[:200], path=path, size=file.size, kind=kind)


def upload_job(actor: Actor, upload: Upload, **params: Any) -> Job:
    """A data file gets a preview first."""
    params |= {"what": upload.kind, "name": upload.name, "path": upload.path, "bytes": upload.size}
    params |= {"upload": upload.pk} if upload.pk else {}
    return _job(actor, dry_run=upload.kind in RESOURCES, mapping=upload.mapping, **params)


def confirmed_job(actor: Actor, preview: Job) -> Job:
    return _job(actor, **preview.params | {"dry_run": False})


def remove_old_transfers() -> None:
    Upload.objects.filter(state=Upload.State.WAITING, at__lt=timezone.now() - KEPT_FOR).delete()
    try:
        _, names = default_storage.listdir(TRANSFERS)
    except FileNotFoundError:
        return
    for name in names:
        if default_storage.get_modified_time(f"{TRANSFERS}/{name}") < timezone.now() - KEPT_FOR:
            default_storage.delete(f"{TRANSFERS}/{name}")
