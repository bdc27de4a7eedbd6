"""The clerk's one list."""

import pytest

from backoffice import audit
from backoffice.access import roles
from backoffice.access.actors import COMMAND_LINE
from backoffice.admin.base import list_url, url_of
from billing.invoicing.cancelling import cancel
from billing.models import Case, Consumption, Interchange, Invoice, MeterPoint, Supplier, Transaction
from tests.backoffice.pages import form_on, open_form, said
from tests.billing.market.conftest import own_outbox  # noqa: F401
from tests.billing.market.exchange import receive, switch_on
from tests.billing.market.test_messages import energy, remadv
from tests.billing.market.test_sending import aperak, dispatched
from tests.support import FIRST, A, B, C, bill, command, consume, supply, with_file

pytestmark = pytest.mark.django_db


def listed():
    return [(case["kind"], case["subject"]) for case in command("clearing", "--json")]


def act(client, action):
    client.get(list_url(Case))
    chosen = list(Case.objects.values_list("pk", flat=True))
    response = client.post(list_url(Case), {"action": f"{action}_selected", "_selected_action": chosen})
    return said(form_on(client, response).confirm() if action == "dismiss" else response)


def test_each_cause_is_a_case_until_it_is_gone():
    supply(Zählergröße="G650")
    supply(location=B, Bis="30.06.2022")
    supply(location=C)
    for location in (A, C):
        consume("01.01.2022;31.12.2022;1000", location=location)
    consume("01.07.2022;31.12.2022;500", location=B)
    bill()
    invoice = Invoice.objects.get()
    receive(remadv(invoice, False, "AJT+5"))
    receive(energy(1, location="41373559241"))
    assert sorted(kind for kind, _ in listed()) == ["dispute", "message", "parked", "vacancy"]
    assert command("clearing", "--json", "--network=musterstadt") == []

    supply()
    supply(location=B, Von="01.07.2022", Bis="")
    supply(location="41373559241")
    cancel(COMMAND_LINE, invoice, "Berechtigt")
    assert [kind for kind, subject in listed() if subject != B] == []
    assert "vacancy" not in dict(listed())


def test_a_note_outlives_the_next_run(admin_client, admin_user):
    supply(Zählergröße="G650")
    consume("01.01.2022;31.12.2022;1000")
    bill()
    act(admin_client, "assign")
    open_form(admin_client, url_of(Case.objects.get())).send(note="Zähler prüfen")
    bill()
    assert "Zähler prüfen" in said(admin_client.get(list_url(Case, zustaendig="ich")))
    assert "Zähler prüfen" not in said(admin_client.get(list_url(Case, zustaendig="niemand")))


def test_an_action_passes_over_what_it_is_not_for(admin_client):
    switch_on()
    supply()
    receive(energy(5))
    receive(energy(6, location=B))
    assert "Erledigte Fälle: 1. Fälle, zu denen „Übernehmen“ nicht passt: 1." in act(admin_client, "accept")
    assert Consumption.objects.get().kwh == 5
    assert "Weiter offen" in act(admin_client, "retry")
    Case.objects.update(note="Fremdes Netz")
    assert act(admin_client, "dismiss").endswith("Erledigte Fälle: 1.")
    assert "Fremdes Netz" in audit.history_of(Transaction.objects.get(state="dismissed"))[0].action
    supply(location=B)
    receive(energy(6, location=B))
    assert (listed(), Consumption.objects.count()) == ([], 1)


def test_a_rejected_file_is_read_once_its_sender_is_known(admin_client):
    switch_on()
    supply()
    consume("01.01.2022;31.12.2022;1000")
    bill()
    advice = remadv(Invoice.objects.get(), False, "AJT+5").encode()
    Supplier.objects.filter(code=FIRST).update(code="9800000000039")
    with_file(advice, "import_message", ..., "--partial", name="avis.edi")
    assert listed() == [("rejected_file", "avis.edi")]
    Supplier.objects.filter(code="9800000000039").update(code=FIRST)
    form = open_form(admin_client, url_of(Case.objects.get(), "retry"))
    form.send()
    assert [kind for kind, _ in listed()] == ["dispute"]


def test_a_rejected_invoice_says_so_and_is_sent_again_once(admin_client):
    switch_on()
    supply()
    consume("01.01.2022;31.12.2022;1000")
    bill()
    dispatched()
    receive(aperak(Transaction.objects.get(kind="INVOIC")))
    assert "INVOIC abgewiesen" in said(admin_client.get(url_of(Invoice.objects.get())))
    assert "Eingang: Fehlermeldung" in said(admin_client.get(url_of(MeterPoint.objects.get())))
    assert len(listed()) == 1
    forms = [open_form(admin_client, url_of(Case.objects.get(), "resend")) for _ in range(2)]
    for form in forms:
        form.send()
    assert (listed(), Interchange.objects.filter(kind="INVOIC").count()) == ([], 2)


def test_a_file_for_no_network_is_not_for_one_networks_clerk(client, staff):
    with_file(b"Guten Tag", "import_message", ..., "--partial", name="brief.txt")
    client.force_login(staff(roles.BILLING_CLERK))
    assert listed() == [("rejected_file", "brief.txt")]
    assert "brief.txt" not in said(client.get(list_url(Case))) + said(client.get(list_url(Interchange)))
    assert "Offene Klärfälle" not in said(client.get("/admin/"))
