"""The payments and rejections in a REMADV message."""

from typing import NamedTuple

from backoffice.values.money import german_euros, to_cents
from billing.market.edifact.interchange import Message, Segment, groups, require

PAYMENT, REJECTION = "33001", "33002"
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
    code, code_list = adjustment[0].at(0), adjustment[0].at(1)
    meaning = "" if code_list.startswith("E_") else _REASONS.get(code, "")
    texts = ["".join(each.elements[3]) for each in adjustment if each.tag == "FTX" and len(each.elements) > 3]
    return ": ".join(
        filter(
            None, [f"{meaning} (Code {code}, {code_list})" if meaning else f"Code {code} {code_list}".strip(), *texts]
        )
    )


def advices(message: Message) -> list[Advice]:
    end = message.segments.index(require(message.segments, "UNS+S"))
    require(message.segments[:end], "DOC")
    is_payment, found = message.use_case.at(0, 1) == PAYMENT, []
    for own in groups(message.segments[:end], "DOC"):
        advice = Advice(
            own[0],
            own[0].at(1),
            _cents(own, "MOA+9"),
            _cents(own, "MOA+12"),
            "; ".join(map(_reason, groups(own, "AJT"))),
        )
        if advice.paid != (advice.due if is_payment else 0):
            raise own[0].error(
                "Teilzahlungen gibt es nicht: Überwiesen wird der ganze Betrag oder, bei einer Abweisung, nichts."
            )
        found.append(advice)
    total = sum(advice.paid for advice in found)
    if _cents(message.segments[end:], "MOA+12") != total:
        raise require(message.segments[end:], "MOA+12").error(
            f"Die Summe stimmt nicht: Die Positionen ergeben {german_euros(total)}."
        )
    return found
