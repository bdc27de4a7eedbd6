"""Reads camt.053, in the versions .02 and .08."""

import re
from collections.abc import Callable, Iterator
from datetime import date
from decimal import Decimal
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from backoffice import limits
from backoffice.errors import UserError, quoted
from backoffice.packing import unpacked
from backoffice.values.money import german_euros, to_cents

_MT940 = re.compile(rb":20:.*?:25:.*?:60[FM]:", re.S)
_NO_REFERENCE = ("NONREF", "NOTPROVIDED")


class Item(NamedTuple):
    """A transfer, under the names of a `BankEntry`'s columns."""

    day: date
    amount: int
    name: str = ""
    iban: str = ""
    text: str = ""
    end_to_end: str = ""
    bank_reference: str = ""
    own_reference: str = ""
    is_of_batch: bool = False
    is_return: bool = False


class BankStatement(NamedTuple):
    iban: str
    number: str
    first_day: date
    last_day: date
    opening: int
    closing: int
    items: tuple[Item, ...]


def is_statement(content: bytes) -> bool:
    """One of the bank's files, whether or not we read its format."""
    try:
        return any(b":xsd:camt." in member[:2000] or _MT940.search(member[:2000]) for member in unpacked(content))
    except UserError:
        return False


def _other_format(content: bytes) -> str:
    start = content[:2000].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if start.startswith(b"<") or not start:
        return ""
    if _MT940.search(start):
        return "ein Kontoauszug im Format MT940"
    if start.startswith(b"%PDF"):
        return "ein PDF"
    return "eine Tabelle (CSV)" if re.search(b"[;,\t].*[;,\t]", start) else "kein XML"


def read_statements(content: bytes, is_ours: Callable[[str], bool]) -> tuple[list[BankStatement], list[str]]:
    """Those of our accounts, and the other accounts in the file. What those hold is not looked at."""
    elements = [element for member in unpacked(content) for element in _statements(member)]
    others = sorted(iban for iban in {_account(each, "Acct") for each in elements} if not is_ours(iban))
    statements = [_statement(each) for each in elements if _account(each, "Acct") not in others]
    return sorted(statements, key=lambda each: each.last_day), others


def _statements(content: bytes) -> list[Element]:
    if content.count(b"<") > limits.BANK_ELEMENTS:
        raise UserError("Die Datei enthält zu viele Umsätze. Bitte kürzere Zeiträume abrufen.")
    if name := _other_format(content):
        raise UserError(f"Das ist {name}. Bitte bei der Bank den Kontoauszug als camt.053 (XML) anfordern.")
    try:
        root = fromstring(content, forbid_dtd=True)
    except DefusedXmlException:
        raise UserError("Ein Kontoauszug enthält keine DTD und keine Entitäten.") from None
    except ParseError as error:
        raise UserError("Zeile {}, Spalte {}: Das ist kein vollständiges XML.".format(*error.position)) from None
    except (LookupError, ValueError):
        raise UserError("Die Zeichenkodierung der Datei ist unbekannt.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.find("BkToCstmrAcctRpt") is not None:
        raise UserError("Das sind untertägige Umsätze (camt.052). Bitte den Kontoauszug (camt.053) abrufen.")
    if not (statements := root.findall("BkToCstmrStmt/Stmt")):
        raise UserError("Die Datei enthält keinen Kontoauszug (camt.053).")
    return statements


def _text(element: Element, *paths: str) -> str:
    return next(filter(None, (" ".join(element.findtext(path, "").split()) for path in paths)), "")


def _reference(element: Element, *paths: str) -> str:
    return next((text for path in paths if (text := _text(element, path)) not in ("", *_NO_REFERENCE)), "")


def _account(element: Element, path: str) -> str:
    return _text(element, f"{path}/Id/IBAN", f"{path}/Id/Othr/Id").replace(" ", "").upper()[:34]


def _day(element: Element, *paths: str) -> date:
    text = _text(element, *(f"{path}/{kind}" for path in paths for kind in ("Dt", "DtTm")))
    try:
        if (day := date.fromisoformat(text[:10])).year in limits.YEARS:
            return day
    except ValueError:
        pass
    raise UserError(f"{quoted(text)} ist kein Datum.")


def _cents(amount: Element | None, side: str) -> int:
    text = "" if amount is None else (amount.text or "").strip()
    if (
        amount is None
        or not re.fullmatch(r"\+?(0*\d{1,13}(\.\d{0,2}0*)?|\.\d\d?0*)", text)
        or side not in ("CRDT", "DBIT")
    ):
        raise UserError(f"{quoted(f'{text} {side}')} ist kein Betrag mit Soll oder Haben.")
    if (currency := amount.get("Ccy", "EUR")) != "EUR":
        raise UserError(f"Gelesen werden nur Beträge in Euro, nicht in {quoted(currency)}.")
    return to_cents(Decimal(text)) * (1 if side == "CRDT" else -1)


def _balances(statement: Element) -> tuple[Element, Element]:
    """The pages of a long statement end and begin with an interim one."""
    balances = [(_text(each, "Tp/CdOrPrtry/Cd"), each) for each in statement.findall("Bal")]
    interim = [each for code, each in balances if code == "ITBD"]
    opening = [each for code, each in balances if code in ("OPBD", "PRCD")] or interim[:1]
    closing = [each for code, each in balances if code == "CLBD"] or interim[-1:]
    if not opening or not closing:
        raise UserError("Der Anfangs- oder der Endsaldo fehlt.")
    return opening[0], closing[0]


def _statement(statement: Element) -> BankStatement:
    number = _text(statement, "Id")[:35]
    place = f"Auszug {quoted(number)}"
    try:
        iban = _account(statement, "Acct")
        balances = _balances(statement)
        opening, closing = (_cents(each.find("Amt"), _text(each, "CdtDbtInd")) for each in balances)
        closed_on = _day(balances[1], "Dt")
    except UserError as error:
        raise error.within(place) from None
    items: list[Item] = []
    for index, entry in enumerate(statement.findall("Ntry"), 1):
        try:
            items += _items(entry, iban)
        except UserError as error:
            raise error.within(f"{place}, Umsatz {index}") from None
    if (computed := opening + sum(item.amount for item in items)) != closing:
        raise UserError(
            f"{place}: Anfangssaldo und Umsätze ergeben {german_euros(computed)}, der Endsaldo ist aber "
            f"{german_euros(closing)}. Bitte den Auszug erneut abrufen."
        )
    days = [closed_on, *(item.day for item in items)]
    return BankStatement(iban, number, min(days), max(days), opening, closing, tuple(items))


def _parts(details: list[Element], side: str) -> list[int]:
    """Empty unless each has an amount in euros."""
    paths = ("Amt", "AmtDtls/TxAmt/Amt", "AmtDtls/InstdAmt/Amt")
    amounts = [next((amount for path in paths for amount in each.findall(path)), None) for each in details]
    if any(amount is None or amount.get("Ccy", "EUR") != "EUR" for amount in amounts):
        return []
    return [_cents(amount, _text(each, "CdtDbtInd") or side) for amount, each in zip(amounts, details, strict=True)]


def _items(entry: Element, account: str) -> Iterator[Item]:
    """Pending entries come again once they are booked."""
    status = _text(entry, "Sts/Cd", "Sts")
    if not status:
        raise UserError("Der Status fehlt.")
    if status != "BOOK":
        return
    side = _text(entry, "CdtDbtInd")
    details = entry.findall("NtryDtls/TxDtls")
    whole = Item(
        day=_day(entry, "BookgDt", "ValDt"),
        amount=_cents(entry.find("Amt"), side),
        text=_text(entry, "AddtlNtryInf"),
        bank_reference=_reference(entry, "AcctSvcrRef")[:70],
        is_of_batch=len(details) > 1 or _text(entry, "NtryDtls/Btch/NbOfTxs") not in ("", "1"),
        is_return=_text(entry, "RvslInd") in ("true", "1"),
    )
    if len(details) == 1:
        yield _detailed(whole, details[0], account)
        return
    parts = _parts(details, side)
    yield from (
        _detailed(whole._replace(amount=cents), each, account) for cents, each in zip(parts, details, strict=False)
    )
    if rest := whole.amount - sum(parts):  # The bank's charges, or a batch whose details have no amounts.
        texts = [] if parts else [_remittance(each) for each in details]
        yield whole._replace(amount=rest, text=" ".join(filter(None, [whole.text, *texts])))


def _remittance(details: Element) -> str:
    paths = ("RmtInf/Ustrd", "RmtInf/Strd/CdtrRefInf/Ref", "RmtInf/Strd/RfrdDocInf/Nb")
    return " ".join(word for path in paths for each in details.findall(path) for word in (each.text or "").split())


def _detailed(item: Item, details: Element, account: str) -> Item:
    is_return = item.is_return or details.find("RtrInf") is not None
    # A return mostly names the parties as the original did.
    roles = ["Dbtr", "Cdtr"] if (item.amount > 0) != is_return else ["Cdtr", "Dbtr"]
    is_ours = is_return and _account(details, f"RltdPties/{roles[0]}Acct") in ("", account)
    role = roles[is_ours]
    iban = _account(details, f"RltdPties/{role}Acct")
    return item._replace(
        name=_text(details, f"RltdPties/{role}/Nm", f"RltdPties/{role}/Pty/Nm")[:140],
        iban="" if iban == account else iban,
        text=_remittance(details) or _text(details, "AddtlTxInf") or item.text,
        end_to_end=_reference(details, "Refs/EndToEndId")[:35],
        own_reference=_reference(details, "Refs/AcctSvcrRef")[:70],
        is_return=is_return,
    )
