"""Where a file goes once it is handed in, at the door or at its own list."""

from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from backoffice.access.actors import actor_of
from backoffice.admin.base import url_of
from backoffice.admin.job_pages import follow
from backoffice.errors import UserError
from billing.models.uploads import Upload
from billing.uploads.jobs import content_of, upload_job, waiting_upload
from billing.uploads.kinds import RESOURCES, kinds_for, label_of
from billing.uploads.recognising import is_understood, needs_station, recognised


def handed_in(request: HttpRequest, file: Any, expected: str = "") -> Upload:
    actor = actor_of(request)
    upload = waiting_upload(actor, file)
    try:
        finding = recognised(actor, content_of(upload), expected)
        if finding.kind and finding.kind not in kinds_for(actor):
            raise UserError(f"Das ist: {label_of(finding.kind)}. Zum Einlesen fehlt Ihnen die Rolle.")
    except UserError as error:
        raise error.within(upload.name) from None
    upload.kind = finding.kind
    upload.headings = finding.headings
    upload.mapping = finding.mapping or {}
    upload.save()
    return upload


def next_step(request: HttpRequest, upload: Upload) -> HttpResponse:
    content = content_of(upload)
    if (upload.kind and upload.kind not in RESOURCES) or needs_station(upload, content):
        return redirect(url_of(upload, "look"))
    if not is_understood(upload, content):
        return redirect(url_of(upload, "assign"))
    if upload.mapping:
        fixed = "".join(f" {heading}: {value}." for heading, value in upload.mapping.get("values", {}).items())
        messages.info(request, f"Zugeordnet wie bei der letzten Datei mit diesen Überschriften.{fixed}")
    return follow(upload_job(actor_of(request), upload))
