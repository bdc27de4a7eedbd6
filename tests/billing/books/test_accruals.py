"""An accrual is frozen once, for a day that has come, and can be taken back."""

import io
from datetime import date, timedelta

import openpyxl
import pytest
from django.utils import timezone

from backoffice import audit, jobs
from backoffice.access import roles
from backoffice.access.actors import COMMAND_LINE
from backoffice.admin.base import list_url, url_of
from backoffice.errors import UserError
from billing.books.year_end import freeze, freeze_job, withdraw
from billing.models import YearEnd
from tariffs.models import Network
from tests.support import pdf_text, supply

CUT_OFF = date(2022, 12, 31)


@pytest.fixture
def hilden(db):
    supply(**{"Prognose kWh": "35.000"})
    return Network.named("hilden")


def test_a_day_in_the_future_is_refused(hilden, admin_client):
    page = admin_client.post(list_url(YearEnd, "freeze"), {"network": hilden.pk, "cut_off": "31.12.2062"})
    assert "Der 31.12.2062 liegt in der Zukunft" in page.text
    for start in (freeze, freeze_job):
        with pytest.raises(UserError, match="Zukunft"):
            start(COMMAND_LINE, hilden, timezone.localdate() + timedelta(days=1))
    assert not YearEnd.objects.exists()


def test_a_chunk_that_is_repeated_freezes_once(hilden):
    job = jobs.launch(freeze_job(COMMAND_LINE, hilden, CUT_OFF))
    # As if the worker had died between freezing and saying so.
    job.chunks.update(state="pending")
    type(job).objects.update(state="running")
    supply(**{"Prognose kWh": "36.000"})
    assert jobs.result_of(jobs.launch(job)) == {"id": YearEnd.objects.get().pk}
    jobs.launch(freeze_job(COMMAND_LINE, hilden, CUT_OFF))
    assert YearEnd.objects.count() == 2


def test_a_withdrawn_accrual_stays_and_is_marked_everywhere(hilden, client, staff):
    frozen = freeze(COMMAND_LINE, hilden, CUT_OFF)
    client.force_login(staff(roles.AUDITOR))
    assert client.post(url_of(frozen, "withdraw"), {"reason": "Falsche Prognose"}).status_code == 403
    client.force_login(staff(roles.BILLING_CLERK, name="anna"))
    assert "zurückgenommen" not in client.get(list_url(YearEnd)).text
    client.post(url_of(frozen, "withdraw"), {"reason": "Falsche Prognose"}, follow=True)

    assert YearEnd.objects.get().document == frozen.document
    assert "zurückgenommen" in client.get(list_url(YearEnd)).text
    workbook = openpyxl.load_workbook(io.BytesIO(client.get(url_of(frozen, "xlsx")).content))
    for text in (
        client.get(url_of(frozen)).text,
        pdf_text(client.get(url_of(frozen, "pdf")).content),
        workbook.active["A1"].value,
    ):
        assert "von anna. Grund: Falsche Prognose" in text
    latest = audit.history_of(frozen)[0]
    assert (latest.user_name, latest.action) == ("anna", "Zurückgenommen: Falsche Prognose")


def test_it_is_withdrawn_once_and_with_a_reason(hilden):
    frozen = freeze(COMMAND_LINE, hilden, CUT_OFF)
    with pytest.raises(UserError, match="Grund"):
        withdraw(COMMAND_LINE, frozen, " ")
    withdraw(COMMAND_LINE, frozen, "Erster Grund")
    with pytest.raises(UserError, match=r"schon nicht mehr.*Erster Grund"):
        withdraw(COMMAND_LINE, frozen, "Zweiter Grund")
