"""The payments and rejections in a REMADV message."""

from typing import NamedTuple

from backoffice.values.money import german_euros, to_cents
from billing.market.edifact.interchange import Message, Segment, groups, require

PAYMENT = "33001"
REJECTION = "33002"
# Codes of the gas lists. Those of other lists, and unknown ones, are shown as they are.
_REASONS = {
    "5": "Preis oder Rechenregel falsch",
    "9": "Abrechnungszeitraum falsch",
    "14": "Marktlokation unbekannt",
    "28": "Sonstiges",
    "53": "Doppelt berechnet",
    "Z01": "Beginn der Belieferung weicht ab",
    "Z02": "Ende der Belieferung weicht ab",
    "Z03": "Abschlagsbetrag falsch",
    "Z04": "Vorausbezahlter Betrag falsch",
    "Z06": "Artikel unbekannt oder nicht vereinbart",
    "Z07": "Messwerte fehlen",
    "Z08": "Rechnungsnummer bereits erhalten",
    "Z10": "Messwerte falsch",
}


class Advice(NamedTuple):
    segment: Segment
    number: str
    due: int
    paid: int
    reason: str


def _cents(segments: list[Segment], name: str) -> int:
    return to_cents(require(segments, name).decimal(2, signed=True))


def _reason(adjustment: list[Segment]) -> str:
    code = adjustment[0].at(0)
    code_list = adjustment[0].at(1)
    if code in _REASONS and not code_list.startswith("E_"):
        parts = [f"{_REASONS[code]} (Code {code}, {code_list})"]
    else:
        parts = [f"Code {code} {code_list}".strip()]
    for segment in adjustment:
        if segment.tag == "FTX" and len(segment.elements) > 3:
            parts.append("".join(segment.elements[3]))
    return ": ".join(filter(None, parts))


def _advice(segments: list[Segment], is_payment: bool) -> Advice:
    document = segments[0]
    advice = Advice(
        segment=document,
        number=document.at(1),
        due=_cents(segments, "MOA+9"),
        paid=_cents(segments, "MOA+12"),
        reason="; ".join(map(_reason, groups(segments, "AJT"))),
    )
    expected = advice.due if is_payment else 0
    if advice.paid != expected:
        raise document.error(
            "Teilzahlungen gibt es nicht: Überwiesen wird der ganze Betrag oder, bei einer Abweisung, nichts."
        )
    return advice


def advices(message: Message) -> list[Advice]:
    summary_start = message.segments.index(require(message.segments, "UNS+S"))
    details = message.segments[:summary_start]
    summary = message.segments[summary_start:]
    require(details, "DOC")
    is_payment = message.use_case.at(0, 1) == PAYMENT
    listed = [_advice(document, is_payment) for document in groups(details, "DOC")]
    total = sum(advice.paid for advice in listed)
    if _cents(summary, "MOA+12") != total:
        raise require(summary, "MOA+12").error(f"Die Summe stimmt nicht: Die Positionen ergeben {german_euros(total)}.")
    return listed
