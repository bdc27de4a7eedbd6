"""Two networks with one Codenummer."""

from importlib import import_module

import pytest
from django.apps import apps

from backoffice.access.actors import Actor
from backoffice.access.roles import BILLING_CLERK
from backoffice.errors import UserError
from backoffice.models import AuditEntry
from billing.market.originals import original_file
from billing.market.receiving import import_messages
from billing.models import Consumption, Invoice, Message, Transaction
from tariffs.models import Network
from tests.billing.market.test_messages import YEAR, energy, mscons, remadv, take
from tests.support import HILDEN_CODE, A, B, bill, command, supply

pytestmark = pytest.mark.django_db
LOCATIONS = {"hilden": A, "musterstadt": B}
QUANTITY = ("LIN+1", "PIA+5+7-0?:33.86.0:SRW", "QTY+220:5000", *YEAR)


@pytest.fixture
def clerk(staff):
    Network.objects.filter(code__in=LOCATIONS).update(market_code=HILDEN_CODE)
    for network, location in LOCATIONS.items():
        supply(network=network, location=location, Konzessionsgruppe="keine")
    return lambda *networks: Actor(staff(BILLING_CLERK, networks=networks), "browser")


def two_messages():
    first, second = energy(1), energy(2, location=B, number="N2")
    return first.replace("UNZ+1+", second[second.index("UNH") : second.index("UNZ")] + "UNZ+2+")


def one_message_for_both():
    return mscons("13009", *QUANTITY, "NAD+DP", f"LOC+172+{B}", *QUANTITY)


@pytest.mark.parametrize("network", LOCATIONS)
def test_a_message_is_filed_under_the_network_of_its_contents(clerk, network):
    take(content := energy(5000, location=LOCATIONS[network]))
    bill(network)
    take(remadv(Invoice.objects.get(), paid=True))
    take(mscons("13006", location="", number="S1", references=["RFF+ACW:N1"]))
    assert [message.network.code for message in Message.objects.all()] == [network] * 3
    entries = AuditEntry.objects.filter(subject_type="billing.message")
    assert set(entries.values_list("network_id", flat=True)) == {Network.named(network).pk}
    assert original_file(clerk(network), Message.objects.earliest("pk")) == content.encode()


@pytest.mark.parametrize("make", [two_messages, one_message_for_both])
def test_a_file_with_both_networks_is_only_for_a_clerk_of_both(clerk, make):
    take(make())
    for message in Message.objects.all():
        with pytest.raises(UserError, match="nicht zuständig"):
            original_file(clerk(message.network.code), message)
        assert original_file(clerk(*LOCATIONS), message) == make().encode()


def test_a_clerk_withdraws_only_the_own_networks_values(clerk):
    take(one_message_for_both())

    def withdraw(location):
        content = mscons("13006", location=location, number="S1", references=["RFF+ACW:N1"])
        import_messages(clerk("musterstadt"), "storno.edi", content.encode())

    withdraw("")
    assert "nicht zuständig" in Transaction.objects.get(state="waiting").reason
    withdraw(B)
    assert Consumption.objects.get(state="current").meter_point.market_location == A


def test_messages_that_were_filed_under_the_wrong_network_are_moved(clerk):
    take(energy(5000, location=B))
    bill("musterstadt")
    take(remadv(Invoice.objects.get(), paid=True))
    command("book_advice", "A1")
    Message.objects.update(network=Network.named("hilden"))
    import_module("billing.migrations.0011_refile_messages").refile_messages(apps, None)
    assert {message.network.code for message in Message.objects.all()} == {"musterstadt"}
