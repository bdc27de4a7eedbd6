"""What the town's suppliers and its bank send."""

from collections.abc import Sequence
from datetime import date

from backoffice.values.money import euros
from backoffice.values.periods import Period, gas_day_start
from billing.models import Invoice
from tariffs.models import Network


def _interchange(network: Network, sender: str, head: Sequence[str], body: Sequence[str], day: date) -> bytes:
    kind, purpose, use_case, number = head
    segments = [
        f"UNH+1+{kind}",
        f"BGM+{purpose}+{number}+9",
        f"DTM+137:{day:%Y%m%d}0000?+00:303",
        f"RFF+Z13:{use_case}",
        f"NAD+MS+{sender}::332",
        f"NAD+MR+{network.market_code}::332",
        *body,
    ]
    opening = f"UNB+UNOC:3+{sender}:502+{network.market_code}:502+{day:%y%m%d}:0000+{number}"
    return "'".join([opening, *segments, f"UNT+{len(segments) + 1}+1", f"UNZ+1+{number}", ""]).encode("latin-1")


def quantity(network: Network, sender: str, location: str, year: Period, kwh: int, day: date) -> bytes:
    body = [
        *("UNS+D", "NAD+DP", f"LOC+172+{location}", "LIN+1", "PIA+5+7-0?:33.86.0:SRW", f"QTY+220:{kwh}"),
        f"DTM+163:{year.start:%Y%m%d}0500?+00:303",
        f"DTM+164:{year.end:%Y%m%d}0500?+00:303",
    ]
    return _interchange(network, sender, ("MSCONS:D:04B:UN:2.5", "7", "13009", f"M{location}"), body, day)


def rejection(invoice: Invoice, reason: str, day: date) -> bytes:
    body = [f"DOC+380+{invoice.number}", f"MOA+9:{euros(invoice.payable)}", "MOA+12:0", "AJT+28", f"FTX+ABO+++{reason}"]
    head = ("REMADV:D:05A:UN:2.9e", "239", "33002", "AVIS1")
    return _interchange(invoice.network, invoice.supplier.code, head, [*body, "UNS+S", "MOA+12:0"], day)


def statement(network: Network, receipts: Sequence[tuple[int, str]], day: date) -> bytes:
    """As camt.053. A receipt is its cents and its text."""

    def credit(cents: int) -> str:
        return f'<Amt Ccy="EUR">{euros(cents)}</Amt><CdtDbtInd>CRDT</CdtDbtInd>'

    balances = "".join(
        f"<Bal><Tp><CdOrPrtry><Cd>{code}</Cd></CdOrPrtry></Tp>{credit(cents)}<Dt><Dt>{day}</Dt></Dt></Bal>"
        for code, cents in (("OPBD", 0), ("CLBD", sum(cents for cents, _ in receipts)))
    )
    entries = "".join(
        f"<Ntry>{credit(cents)}<Sts><Cd>BOOK</Cd></Sts><BookgDt><Dt>{day}</Dt></BookgDt>"
        f"<AcctSvcrRef>BEISPIEL{index}</AcctSvcrRef>"
        f"<NtryDtls><TxDtls><RmtInf><Ustrd>{text}</Ustrd></RmtInf></TxDtls></NtryDtls></Ntry>"
        for index, (cents, text) in enumerate(receipts)
    )
    return (
        '<Document xmlns="urn:iso:std:iso:20022:tech:xsd:camt.053.001.08"><BkToCstmrStmt><Stmt><Id>1</Id>'
        f"<Acct><Id><IBAN>{network.iban}</IBAN></Id></Acct>{balances}{entries}</Stmt></BkToCstmrStmt></Document>"
    ).encode()


def start_of_supply(network: Network, sender: str, location: str, first_day: date, day: date) -> bytes:
    """A supplier registers a customer who changes to it."""
    body = [
        *("IDE+24+WECHSEL1", "IMD++Z36+Z12", f"DTM+92:{gas_day_start(first_day):%Y%m%d%H%M}?+00:303", "STS+7++E03"),
        *(f"LOC+172+{location}", "RFF+Z18", "DTM+Z20:12:802", "SEQ+Z01", f"CCI+Z19++THE0BFH{sender[-3:]}", "CCI+++Z15"),
        "NAD+Z09+++Beispielkunde 21::::Z02",
    ]
    return _interchange(network, sender, ("UTILMD:D:11A:UN:G1.2", "E01", "44001", "WECHSEL1"), body, day)


def disconnection_order(network: Network, sender: str, location: str, first_day: date, day: date) -> bytes:
    body = [f"DTM+469:{gas_day_start(first_day):%Y%m%d%H%M}?+00:303", "NAD+DP", f"LOC+172+{location}", "UNS+S"]
    return _interchange(network, sender, ("ORDERS:D:09B:UN:1.4c", "Z51", "17115", "SPERRUNG1"), body, day)
