"""Where no person looks in between, a bill is planned once, and a chunk's queries do not grow with it."""

import pytest
from django.core.management import CommandError
from django.db import connection, transaction
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from backoffice.access.actors import COMMAND_LINE
from billing.invoicing import drafts
from billing.invoicing.corrections import rebill
from billing.invoicing.issuing import issue
from billing.models import ClosedMonth, Invoice, MeterPoint, OpenItem
from tariffs.models import Network
from tests.support import A, B, C, bill, command, consume, supply

pytestmark = pytest.mark.django_db


@pytest.fixture
def plannings(monkeypatch):
    calls = []
    plan = drafts.Drafter.plan
    monkeypatch.setattr(drafts.Drafter, "plan", lambda *args: calls.append(args[1].market_location) or plan(*args))
    for location in (A, B, C):
        supply(location=location)
        consume("01.01.2022;31.12.2022;19.000", location=location)
    return calls


def test_billing_and_issuing_plans_each_meter_point_once(plannings):
    assert bill(until="2022-12-31")["issued"] == 3 and plannings == [A, B, C]


def test_a_draft_that_has_waited_is_planned_again_and_issued_by_the_next_run(plannings):
    bill(until="2022-12-31", issue=False)
    consume("01.01.2022;31.12.2022;20.000", location=B)
    assert bill(until="2022-12-31")["issued"] == 3
    assert list(Invoice.objects.order_by("sequence").values_list("kwh", flat=True)) == [19000, 20000, 19000]


def test_billing_again_takes_as_many_queries_for_three_as_for_one(plannings):
    bill(until="2022-12-31")
    for location in (A, B, C):
        consume("01.01.2022;31.12.2022;20.000", location=location)
    ids = list(MeterPoint.objects.order_by("pk").values_list("pk", flat=True))
    with transaction.atomic(), CaptureQueriesContext(connection) as for_one:
        rebill(COMMAND_LINE, ids[:1])
        transaction.set_rollback(True)
    plannings.clear()
    with transaction.atomic(), CaptureQueriesContext(connection) as for_three:
        result = rebill(COMMAND_LINE, ids)
    assert len(for_three) == len(for_one) and plannings == [A, B, C]
    assert [number[-1] for number in result.numbers] == ["7", "8", "9"]  # After three invoices and three cancellations.
    assert sorted(OpenItem.objects.values_list("invoice__number", flat=True)) == result.numbers


def test_a_refusal_to_issue_keeps_the_drafts(plannings):
    ClosedMonth.objects.create(network=Network.named("hilden"), last_day=timezone.localdate(), closed_by="anna")
    with pytest.raises(CommandError, match="abgeschlossen"):
        bill(until="2022-12-31")
    waiting = list(Invoice.objects.drafts())
    assert len(waiting) == 3 and not any(map(drafts.is_outdated, waiting))


def test_a_draft_that_a_run_holds_back_can_be_issued_later(plannings):
    consume("01.01.2022;31.12.2022;0", location=B)
    supply(location=B, **{"Prognose kWh": "19.000"})
    said = command("bill", "--network=hilden", "--until=2022-12-31", "--issue")
    assert "auf eine Prüfung warten: 1.\nNeue Entwürfe: 3. Ausgestellt: 2." in said
    held = Invoice.objects.held().get()
    assert len(issue(COMMAND_LINE, held.network, [held.pk]).numbers) == 1
