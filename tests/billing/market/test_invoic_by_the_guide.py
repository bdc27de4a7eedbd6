"""What a supplier's system checks first."""

import base64
import re
from datetime import date

import pytest
from lxml import etree

from billing.invoicing.einvoice import XRECHNUNG, einvoice_xml
from billing.market.edifact.versions import version_on
from billing.models import Invoice
from tariffs.models import Network
from tests.billing.market.checking import findings, messages_of
from tests.billing.specimens import issue_foreign_specimens, issue_specimens
from tests.support import FIRST, HILDEN_CODE, RLM, bill, command, consume, supply

pytestmark = pytest.mark.django_db


def exported(folder):
    command("export_invoices", "--format=invoic", "--out", folder)
    return [path.read_bytes() for path in folder.iterdir()]


def test_every_kind_passes_makotest(tmp_path):
    issue_specimens()
    issue_foreign_specimens()
    files = exported(tmp_path)
    assert sum(len(messages_of(content)) for content in files) == Invoice.objects.count()
    assert [finding for content in files for finding in findings(content)] == []
    assert findings(re.sub(rb"IMD\+\+\w+", b"IMD++XXX", files[0]))


@pytest.mark.parametrize(
    ("street", "written"),
    [
        ("Am Langen Alten Wasserturm im Norden 12 a", "Am Langen Alten Wasserturm im Norde:n:12 a"),
        ("Straße des 17. Juni 3-5", "Straße des 17. Juni::3-5"),
        ("Gut Holz", "Gut Holz"),
    ],
)
def test_the_house_number_has_its_component_and_a_german_recipient_no_vat_id(tmp_path, street, written):
    supply(Straße=street)
    consume("01.01.2022;31.12.2022;1000")
    bill()
    [[message]] = map(messages_of, exported(tmp_path))
    assert f"NAD+DP++++{written}+Musterstadt++01234+DE" in message
    assert sum(each.startswith("RFF+VA") for each in message) == 1
    [name] = (path.name for path in tmp_path.iterdir())
    assert re.fullmatch(rf"INVOIC__{HILDEN_CODE}_{FIRST}_\d{{8}}_[0-9A-F]{{14}}\.txt", name)


@pytest.mark.parametrize(
    ("columns", "periods", "types"),
    [
        ({}, ["01.01.2022;30.06.2022;1", "01.07.2022;31.12.2022;1"], ["ZVR", "JVR"]),
        (
            {"Ablesemonat": "Juli", "Bis": "30.11.2022"},
            ["01.01.2022;30.06.2022;1", "01.07.2022;30.11.2022;1"],
            ["JVR", "ABR"],
        ),
        (
            {**RLM, "Bis": "28.02.2022", "Prognose kWh": "2000000"},
            ["01.01.2022;31.01.2022;1;1", "01.02.2022;28.02.2022;1;1"],
            ["MVR", "13I"],
        ),
    ],
)
def test_the_type_says_why_the_period_ends(tmp_path, columns, periods, types):
    supply(**columns)
    consume(*periods)
    bill(even_held=True)
    [messages] = map(messages_of, exported(tmp_path))
    assert [each[5:] for message in messages for each in message if each.startswith("IMD")] == types


def test_the_xrechnung_carries_its_instalments():
    Network.objects.update(phone="02103 1")
    invoice = issue_specimens()["discount and instalment"]
    attached = etree.fromstring(einvoice_xml(invoice, XRECHNUNG)).findtext(".//{*}AttachmentBinaryObject")
    [instalment] = invoice.facts.instalments
    assert base64.b64decode(attached).decode().splitlines()[1].startswith(f"{instalment.number};")


def test_a_version_holds_from_its_day():
    assert version_on("MSCONS", date(2026, 12, 10)) == ["MSCONS", "D", "04B", "UN", "2.5"]
