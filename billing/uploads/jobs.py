"""Imports that begin in the browser. The file waits in the storage, where any worker finds it."""

import secrets
from datetime import timedelta
from typing import Any

from django.core.files.storage import default_storage
from django.utils import timezone

from backoffice import jobs
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from backoffice.models import Job
from backoffice.tables.mapping import ColumnMapping
from billing.market.receiving import import_messages
from billing.take_over.shadow_run import shadow_run
from billing.uploads.kinds import RESOURCES
from tariffs.models import Network

TRANSFERS = "transfers"
KEPT_FOR = timedelta(days=7)
BYTES_PER_UNIT_OF_WORK = 500
MESSAGE, SHADOW_RUN = "message", "shadow-run"


def _work(work: jobs.Work) -> jobs.Result:
    params = work.params
    if not default_storage.exists(params["path"]):
        raise UserError("Die hochgeladene Datei ist nicht mehr da. Bitte sie erneut hochladen.")
    with default_storage.open(params["path"]) as opened:
        content = opened.read()
    if params["what"] == SHADOW_RUN:
        return {
            "comparison": shadow_run(Network.objects.get(pk=params["network"]), params["name"], content, work.progress)
        }
    if params["what"] == MESSAGE:
        return import_messages(work.actor, params["name"], content, progress=work.progress).as_json()
    resource = RESOURCES[params["what"]](work.actor, work.progress)
    mapping = ColumnMapping(**params.get("mapping", {}))
    return resource.import_file(params["name"], content, params["dry_run"], mapping).as_json()


# It opens its own transaction once the file is read. A file imported twice changes nothing, so it may be repeated.
IMPORT = jobs.Kind("import", _work, is_atomic=False)


def _job(actor: Actor, size: int, **params: object) -> Job:
    title = f"{'Vorschau' if params['dry_run'] else 'Import'}: {params['name']}"
    return jobs.create(IMPORT, title, actor, None, [({}, 1 + size // BYTES_PER_UNIT_OF_WORK)], **params)


def upload_job(actor: Actor, what: str, upload: Any, **params: Any) -> Job:
    """A data file gets a preview first."""
    path = default_storage.save(f"{TRANSFERS}/{secrets.token_hex(16)}", upload)
    return _job(
        actor,
        upload.size,
        what=what,
        name=upload.name,
        path=path,
        dry_run=what in RESOURCES,
        bytes=upload.size,
        **params,
    )


def confirmed_job(actor: Actor, preview: Job) -> Job:
    return _job(actor, preview.params["bytes"], **preview.params | {"dry_run": False})


def remove_old_transfers() -> None:
    try:
        _, names = default_storage.listdir(TRANSFERS)
    except FileNotFoundError:
        return
    for name in names:
        if default_storage.get_modified_time(f"{TRANSFERS}/{name}") < timezone.now() - KEPT_FOR:
            default_storage.delete(f"{TRANSFERS}/{name}")
