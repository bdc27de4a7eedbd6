"""COMDIS 29001 tells a supplier that the invoice which it has rejected stands."""

from django.db import transaction
from django.utils import timezone

from backoffice import audit
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from billing.market import outbox
from billing.market.edifact import remadv
from billing.market.edifact.envelope import Segment, amount, free_text, moment, new_reference, partner
from billing.market.edifact.invoic import ARTICLE_IDS, LATE_ARTICLE_IDS
from billing.models import Dispute, Invoice

UPHELD = "29001"
# In each list, the code for a reason in words.
_OF_NETWORK_INVOICES = ("A99", "G_0089")
_OF_DISCONNECTIONS = ("A05", "E_1008")


def gets_comdis(invoice: Invoice) -> bool:
    return bool(invoice.network.market_communication and invoice.buyer.content["channel"] == "invoic")


@transaction.atomic
def uphold(actor: Actor, dispute: Dispute, answer: str) -> None:
    undecided = Dispute.objects.filter(pk=dispute.pk, state="open")
    if not undecided.update(state="upheld", answer=answer, upheld_on=timezone.localdate()):
        raise UserError("Die Reklamation ist bereits entschieden.")
    audit.record(actor, dispute.invoice, f"Aufrechterhalten: {answer}")
    _queue_comdis(dispute.invoice, answer)


def _queue_comdis(invoice: Invoice, answer: str) -> None:
    network = invoice.network
    if not gets_comdis(invoice):
        return
    if not network.email:
        raise UserError(f"Die Antwort an den Lieferanten nennt die E-Mail-Adresse von {network}. Bitte sie ergänzen.")
    receiver = invoice.supplier.code
    document = new_reference()
    is_disconnection = invoice.line_rows.filter(part__in=[*ARTICLE_IDS, *LATE_ARTICLE_IDS]).exists()  # A 31011.
    segments: list[Segment] = [
        ("BGM", "456", document),
        ("RFF", ["Z13", UPHELD]),
        moment("137", timezone.now()),
        ("CUX", ["2", "EUR", "4"]),
        partner("MS", network.market_code),
        ("CTA", "IC", ["", network.name]),
        ("COM", [network.email, "EM"]),
        partner("MR", receiver),
        ("DOC", "380", invoice.number),
        amount("9", invoice.payable),
        ("AJT", *(_OF_DISCONNECTIONS if is_disconnection else _OF_NETWORK_INVOICES)),
        free_text("ACB", answer),
    ]
    about = {
        "number": document,
        "invoice": invoice,
        "meter_point_id": invoice.meter_point_id,
        "answers": invoice.transactions.filter(use_case=remadv.REJECTION).order_by("pk").last(),
    }
    summary = f"Die Rechnung {invoice} bleibt bestehen: {answer}"
    outbox.queue([outbox.letter(network, receiver, "COMDIS", UPHELD, segments, summary, **about)])
