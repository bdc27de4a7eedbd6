"""Work in bulk: the number of queries does not grow with the number of rows."""

import pytest
from django.contrib import admin
from django.db import connection, transaction
from django.test.utils import CaptureQueriesContext

from backoffice.admin.base import list_url, url_of
from billing.models import Invoice, MeterPoint
from tests.benchmarks.generator import KINDS, NETWORK, generate, location
from tests.support import bill, command


def count(work):
    with CaptureQueriesContext(connection) as queries:
        work()
    return len(queries)


def grow(folder, size):
    paths = generate(folder, size)
    imports = [count(lambda kind=kind: command("import_data", kind, paths[kind])) for kind in KINDS[:4]]
    return [*imports[2:], count(lambda: bill(NETWORK))]


@pytest.mark.django_db
def test_imports_runs_and_pages_take_as_many_queries_for_many_rows_as_for_few(admin_client, tmp_path):
    def pages():
        urls = [list_url(model) for model in admin.site._registry if model._meta.app_label != "tariffs"]
        urls += [url_of(Invoice.objects.earliest("pk")), url_of(MeterPoint.objects.get(market_location=location(0)))]
        urls += [
            list_url(Invoice, q=location(0)),
            list_url(MeterPoint, q=Invoice.objects.earliest("pk").number),
            "/admin/",
        ]
        return {url.split("?")[0] + str("?" in url): count(lambda url=url: admin_client.get(url)) for url in urls}

    measured = []
    for size in (60, 390):  # On SQLite, rows that do not fill a statement take one more.
        with transaction.atomic():
            work = grow(tmp_path / str(size), size)
            pages()
            measured.append((work, list(pages().values())))
            transaction.set_rollback(True)
    assert measured[0] == measured[1]
