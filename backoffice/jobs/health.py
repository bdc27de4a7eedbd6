import logging

from django.db import DatabaseError
from django.http import HttpRequest, JsonResponse
from django.views.decorators.cache import never_cache

from backoffice.jobs import workers
from backoffice.jobs.pulse import QUEUE_ERRORS
from backoffice.models import Job


@never_cache
def health(request: HttpRequest) -> JsonResponse:
    try:
        Job.objects.exists()
    except DatabaseError:
        logging.getLogger(__name__).exception("The database does not answer")
        return JsonResponse({"status": "database unavailable"}, status=503)
    return JsonResponse({"status": "ok"})


@never_cache
def workers_health(request: HttpRequest) -> JsonResponse:
    try:
        count = workers.count_living()
    except QUEUE_ERRORS as error:
        logging.getLogger(__name__).error("The queue does not answer: %s", error)
        return JsonResponse({"status": "queue unavailable", "workers": 0}, status=503)
    if not count:
        return JsonResponse({"status": "no worker", "workers": 0}, status=503)
    return JsonResponse({"status": "ok", "workers": count})
