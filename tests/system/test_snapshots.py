"""A payment that is booked in the middle of a long check makes no false difference."""

from tests.benchmarks.generator import NETWORK, UNTIL

CHECK_WHILE_PAYING = """
from threading import Thread
from django.db import connection
from django.utils import timezone
from backoffice.access.actors import COMMAND_LINE
from backoffice.values.periods import Period
from billing.books.reconciliation import reconcile
from billing.verifying.verification import faults
from billing.models import OpenItem, Payment
from billing.receivables.payments import settle
from tariffs.models import Network

today = timezone.localdate()
network = Network.named({network!r})

def pay_one():
    settle(COMMAND_LINE, OpenItem.objects.filter(pk=OpenItem.objects.earliest("pk").pk), today)
    connection.close()

def pay_before(execute, sql, *rest):
    if "billing_openitem" in sql or "billing_payment" in sql:
        clerk = Thread(target=pay_one)
        clerk.start()
        clerk.join()
    return execute(sql, *rest)

with connection.execute_wrapper(pay_before):
    is_balanced = reconcile(network, Period.month_of(today)).is_balanced
    found = faults()
print(is_balanced, found, Payment.objects.exists())
"""


def test_reconciling_and_verifying_see_one_moment(city):
    city.run("bill", "--network", NETWORK, "--until", UNTIL, "--issue")
    assert city.python(CHECK_WHILE_PAYING.format(network=NETWORK)) == "True [] True"
