from collections.abc import Callable

from django.http import HttpRequest, HttpResponse

from backoffice import limits

Handler = Callable[[HttpRequest], HttpResponse]


def refuse_oversized_requests(get_response: Handler) -> Handler:
    """Refuses by the announced length, before the body is parsed."""

    def middleware(request: HttpRequest) -> HttpResponse:
        length = str(request.META.get("CONTENT_LENGTH") or 0)
        if length.isdigit() and int(length) > limits.UPLOAD_BYTES:
            text = f"Die Datei ist größer als {limits.UPLOAD_BYTES // limits.MEGABYTE} MB. Bitte aufteilen."
            return HttpResponse(text, status=413, content_type="text/plain; charset=utf-8")
        return get_response(request)

    return middleware
