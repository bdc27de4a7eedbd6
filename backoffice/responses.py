import mimetypes

from django.http import HttpResponse
from django.utils.http import content_disposition_header


def download(name: str, content: bytes, inline: bool = False) -> HttpResponse:
    response = HttpResponse(content, content_type=mimetypes.guess_type(name)[0] or "application/octet-stream")
    response["Content-Disposition"] = str(content_disposition_header(not inline, name))
    return response
