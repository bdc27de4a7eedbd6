"""Reads the Konzessionsabgabe."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal

from backoffice.errors import quoted
from tariffs.pricing.constructs.concession import Levy
from tariffs.pricing.terms import LEVY_GROUPS
from tariffs.reading import vocabulary
from tariffs.reading.entries import Entry
from tariffs.reading.fee_conditions import topic_of
from tariffs.reading.gathering import Gathering
from tariffs.reading.gross import Pair
from tariffs.reading.vocabulary import is_sentence, mentions, says

_SECTION = "Konzessionsabgabe"
_LONGEST_NAME = 6  # Words, as in "Stadt Bad Homburg vor der Höhe".
_WHOLE_AREA = r"netzgebiet|versorgungsgebiet|alle gemeinden"
_EXEMPTION = r"5[ .]000[ .]000|5 mio|5 gwh|grenzpreis|abs\S* 5"  # § 2 Abs. 5 KAV, which the product applies itself.


def read_levy(entries: Sequence[Entry], gathering: Gathering) -> tuple[Levy, ...]:
    found = []
    for entry in entries:
        if entry.amount.is_taken or not _is_levy(entry):
            continue
        if not entry.value and says(_EXEMPTION, f"{entry.own_words} {entry.remark}"):
            entry.take()
        elif entry.head is not None and (levy := _levy(entry)):
            found.append((entry, levy))
    if len({levy.municipality for _, levy in found}) == 1:
        found = [(entry, replace(levy, municipality="")) for entry, levy in found]
    net = [(entry, levy) for entry, levy in found if not entry.is_gross]
    kept: list[Levy] = []
    for entry, levy in found:
        same_case = [(each, other) for each, other in net if replace(other, price=levy.price) == levy]
        name = f"{LEVY_GROUPS[levy.group]} {levy.municipality}".strip()
        if entry.is_gross and same_case:
            entry.take()
            gathering.pairs.append(Pair(f"{_SECTION}, {name}", same_case[0][0].amount, entry.amount))
        elif entry.is_gross:
            gathering.refuse(entry, "ein Bruttopreis; das Preisblatt braucht Nettopreise")
        elif (
            says("einwohner", entry.own_words)
            and len({other.price for _, other in net if other.group == levy.group}) > 1
        ):
            gathering.refuse(entry, "der Satz hängt von der Einwohnerzahl ab; bitte je Gemeinde eintragen")
        elif any(other != levy for _, other in same_case):
            gathering.refuse(entry, f"für die Gruppe „{name}“ stehen verschiedene Sätze da")
        elif levy in kept:
            gathering.prove(entry, f"{_SECTION}, {name}")
        else:
            kept.append(levy)
            _note_sentence(entry, gathering)
            gathering.accept(entry, _SECTION, name, "ct/kWh", levy.price)
    return tuple(kept)


def _note_sentence(entry: Entry, gathering: Gathering) -> None:
    if entry.head and is_sentence(entry.head):
        note = f"{quoted(entry.head)} ist kein Name einer Gemeinde. Die Konzessionsabgabe darunter gilt im ganzen Netz."
        gathering.notes += [] if note in gathering.notes else [note]


def _is_levy(entry: Entry) -> bool:
    is_about_levy = "levy" in topic_of(entry)[0] or says("konzession", entry.label)
    return is_about_levy and _cents_per_kwh(entry) < 2 and not entry.unit.is_amount


def _cents_per_kwh(entry: Entry) -> Decimal:
    return entry.value.scaleb((2 if entry.unit.money == "€" else 0) - entry.unit.powers_of_ten)


def _group(text: str) -> str:
    groups = mentions(vocabulary.LEVY_GROUPS, text)
    if "cooking" in groups and not says(r"(ohne|nicht|außer)\b.{0,25}koch", text):
        return "cooking"
    return next((group for group in groups if group != "cooking"), "")


def _levy(entry: Entry) -> Levy | None:
    """In a table of towns and groups, one names the rows and the other the columns."""
    price = _cents_per_kwh(entry)
    head = entry.head or ""
    if group := _group(entry.label):
        return Levy(group, price, _town(head))
    if group := _group(head):
        return Levy(group, price, _town(entry.label))
    group = _group(entry.remark) or _group("".join(entry.captions[:1]))
    return Levy(group, price) if group else None


def _town(text: str) -> str:
    filler = r"ct|cent|€|eur|[km]wh|netto|brutto|preis|satz|abgabe|betrag|entgelt|einwohner|\d"
    words = [word for word in text.split() if not says(filler, word) and word not in ("in", "je", "/", "und")]
    is_a_name = len(words) <= _LONGEST_NAME and not is_sentence(" ".join(words)) and not says(_WHOLE_AREA, text)
    return " ".join(words)[:100] if is_a_name and not says("einwohner", text) else ""
