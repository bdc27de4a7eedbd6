"""A payout as pain.001.001.09, by the German banks' rules."""

import re

from django.utils import timezone
from lxml import etree

from backoffice.values.letters import nearest
from billing.models import Payout

SCHEMA = "pain.001.001.09"
_ALLOWED = re.compile(r"[A-Za-z0-9 ':?,\-(+.)/ÄÖÜäöüß&*$%]")


def _text(text: str, length: int) -> str:
    return " ".join(nearest(text, lambda char: bool(_ALLOWED.match(char))).split())[:length]


def sepa_file(payout: Payout) -> bytes:
    from sepaxml import SepaTransfer  # Slow to import.

    network = payout.network
    # Unbatched, so that the statement names each transfer's reference.
    config = {"name": _text(network.name, 70), "IBAN": network.iban, "currency": "EUR", "batch": False}
    file = SepaTransfer(config | ({"BIC": network.bic} if network.bic else {}), schema=SCHEMA, clean=False)
    for transfer in payout.transfers.select_related("supplier").order_by("pk"):
        numbers = [str(each) for each in transfer.lines.order_by("pk").values_list("invoice__number", flat=True)]
        named = " ".join(numbers)
        text = f"{transfer.reference} Guthaben aus {named if len(named) <= 100 else f'{len(numbers)} Rechnungen'}"
        file.add_payment(
            {
                "name": _text(transfer.supplier.name, 70),
                "IBAN": transfer.iban,
                "amount": transfer.amount,
                "description": _text(text, 140),
                "execution_date": timezone.localdate(),
                "endtoend_id": transfer.reference,
            }
        )
    return _with_agents(file.export(validate=True), payout)


def _with_agents(content: bytes, payout: Payout) -> bytes:
    """The library leaves our bank empty where it has no BIC, and makes its ids from the network's name."""
    document = etree.fromstring(content)
    namespace = f"{{{document.nsmap[None]}}}"
    for bank in document.iterfind(".//{*}DbtrAgt/{*}FinInstnId"):
        if len(bank) == 0:
            etree.SubElement(etree.SubElement(bank, f"{namespace}Othr"), f"{namespace}Id").text = "NOTPROVIDED"
    for place, batch_id in enumerate(document.iterfind(".//{*}PmtInfId"), 1):
        batch_id.text = f"AUSZ-{payout.pk}-P{place}"
    return bytes(etree.tostring(document, xml_declaration=True, encoding="UTF-8"))
