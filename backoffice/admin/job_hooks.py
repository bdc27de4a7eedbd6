"""How an admin says which page follows a kind of job. The job's page asks the admins for these."""

from collections.abc import Callable

from django.http import HttpRequest, HttpResponse

from backoffice.admin.pages import View
from backoffice.grid import Link
from backoffice.jobs import Kind
from backoffice.models import Job

ResultPage = Callable[[HttpRequest, Job], HttpResponse]
Home = Callable[[Job], Link]


def job_result(kind: Kind) -> Callable[[View], View]:
    """Marks the admin's method that gets the request and a job of this kind, once that is done.

    Whoever may see the job gets this page, with or without a permission for the admin's model.
    """

    def mark(method: View) -> View:
        method.shows_result_of = kind.name  # type: ignore[attr-defined]
        return method

    return mark


def job_home(kind: Kind) -> Callable[[View], View]:
    """Marks the admin's method that gets a job of this kind, and links to the page where its starter goes on."""

    def mark(method: View) -> View:
        method.links_home_of = kind.name  # type: ignore[attr-defined]
        return method

    return mark
