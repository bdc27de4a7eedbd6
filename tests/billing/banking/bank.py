"""Statements as a bank writes them."""

from decimal import Decimal
from itertools import count
from xml.sax.saxutils import escape

from django.utils import timezone

from billing.models import Invoice, OpenItem, Supplier
from tests.benchmarks.generator import location
from tests.billing.market.test_messages import edifact, take
from tests.support import FIRST, bill, consume, supply, with_file

ACCOUNT, PAYER, STRANGER = "DE02120300000000202051", "DE02500105170137075030", "DE02100500000054540402"
_references = count(1)


def amount(cents):
    return (
        f'<Amt Ccy="EUR">{Decimal(abs(cents)) / 100:.2f}</Amt><CdtDbtInd>{"DBIT" if cents < 0 else "CRDT"}</CdtDbtInd>'
    )


def detail(cents, *lines, iban=PAYER, end_to_end="NOTPROVIDED", role=None):
    role = role or ("Dbtr" if cents > 0 else "Cdtr")
    party = f"<{role}><Pty><Nm>Zahler</Nm></Pty></{role}><{role}Acct><Id><IBAN>{iban}</IBAN></Id></{role}Acct>"
    text = "".join(f"<Ustrd>{escape(line)}</Ustrd>" for line in lines)
    references = f"<Refs><EndToEndId>{end_to_end}</EndToEndId></Refs>"
    return cents, f"<TxDtls>{references}{amount(cents)}<RltdPties>{party}</RltdPties><RmtInf>{text}</RmtInf></TxDtls>"


def batch(*details, reference=None, status="BOOK", day=None, is_return=False, total=None):
    cents = total or sum(own for own, _ in details)
    reference = f"R{next(_references)}" if reference is None else reference
    head = f"{amount(cents)}<RvslInd>{str(is_return).lower()}</RvslInd><Sts><Cd>{status}</Cd></Sts>"
    head += f"<BookgDt><Dt>{day or timezone.localdate()}</Dt></BookgDt><AcctSvcrRef>{reference}</AcctSvcrRef>"
    return cents * (status == "BOOK"), f"<Ntry>{head}<NtryDtls>{''.join(xml for _, xml in details)}</NtryDtls></Ntry>"


def entry(cents, *lines, iban=PAYER, end_to_end="NOTPROVIDED", **options):
    role = "Dbtr" if (cents > 0) != options.get("is_return", False) else "Cdtr"
    return batch(detail(cents, *lines, iban=iban, end_to_end=end_to_end, role=role), **options)


def statement(*entries, opening=0, account=ACCOUNT, day=None):
    day = f"<Dt><Dt>{day or timezone.localdate()}</Dt></Dt>"
    closing = opening + sum(cents for cents, _ in entries)
    balances = "".join(
        f"<Bal><Tp><CdOrPrtry><Cd>{code}</Cd></CdOrPrtry></Tp>{amount(cents)}{day}</Bal>"
        for code, cents in (("OPBD", opening), ("CLBD", closing))
    )
    body = f"<Id>S{next(_references)}</Id><Acct><Id><IBAN>{account}</IBAN></Id></Acct>{balances}"
    body += "".join(xml for _, xml in entries)
    return (
        '<?xml version="1.0" encoding="UTF-8"?><Document xmlns="urn:iso:std:iso:20022:tech:xsd:camt.053.001.08">'
        f"<BkToCstmrStmt><Stmt>{body}</Stmt></BkToCstmrStmt></Document>"
    ).encode()


def read(content):
    return with_file(content, "import_statement", ..., "--json", name="auszug.xml")


def pay(*entries, **options):
    return read(statement(*entries, **options))


def advice_text(*invoices, number="AV-4711"):
    lines = [(each.number, Decimal(each.payable) / 100) for each in invoices]
    body = [text for name, due in lines for text in (f"DOC+380+{name}", f"MOA+9:{due}", f"MOA+12:{due}")]
    return edifact(
        "REMADV", "33001", *body, "UNS+S", f"MOA+12:{sum(due for _, due in lines)}", head="481", number=number
    )


def advise(*invoices, **options):
    return take(advice_text(*invoices, **options))


def invoiced(*kwh, **columns):
    Supplier.objects.filter(code=FIRST).update(iban=PAYER)
    for index, own in enumerate(kwh):
        supply(location=location(index), **columns)
        consume(f"01.01.2022;31.12.2022;{own}", location=location(index))
    bill(until="2022-12-31")
    return list(Invoice.objects.order_by("pk"))


def still_open():
    return dict(OpenItem.objects.values_list("invoice__number", "amount"))
