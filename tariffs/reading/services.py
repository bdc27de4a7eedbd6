"""Reads the prices of disconnections, special readings and other services."""

from collections.abc import Sequence

from tariffs.pricing.constructs.services import Service
from tariffs.pricing.terms import SERVICES
from tariffs.reading.entries import Entry
from tariffs.reading.fee_conditions import topic_of
from tariffs.reading.gathering import Gathering
from tariffs.reading.gross import Pair
from tariffs.reading.remarks import VAT_FREE
from tariffs.reading.vocabulary import is_sentence, says

_SECTION = "Dienstleistungen"
_DISCONNECTION = r"(?<!ent)sperr(?:en|ung)|unterbrechung"
_RECONNECTION = r"entsperr|wieder(?:herstell|inbetrieb|anschluss|aufnahme)"
_OUT_OF_HOURS = r"außerhalb|ausserhalb"
_VAT_FREE = rf"{VAT_FREE}|ohne umsatzsteuer"
_LIFTING = r"aufheb|aufgehoben|beendigung|rücknahme"


def read_services(entries: Sequence[Entry], gathering: Gathering) -> tuple[Service, ...]:
    services: dict[str, tuple[Entry, Service]] = {}
    for entry in entries:
        if entry.amount.is_taken or entry.unit.quantity or entry.unit.time or entry.unit.money == "ct":
            continue
        codes = _codes(entry)
        if codes and entry.head is None:
            gathering.refuse(entry, "welcher Betrag in welche Spalte gehört, ist nicht zu erkennen")
            continue
        for code in codes:
            service = _service(entry, code, is_shared=len(codes) > 1)
            first, earlier = services.get(code, (entry, service))
            if entry.is_gross and first is not entry:
                entry.take()
                gathering.pairs.append(Pair(f"{_SECTION}, {service.label}", first.amount, entry.amount))
            elif entry.is_gross:
                gathering.refuse(entry, "ein Bruttopreis; das Preisblatt braucht Nettopreise")
            elif first is entry:
                services[code] = entry, service
                gathering.accept(entry, _SECTION, service.label, "€")
            elif earlier.price == service.price:
                gathering.prove(entry, f"{_SECTION}, {service.label}")
            else:
                gathering.refuse(entry, f"dieselbe Leistung hat in {first.amount.place} einen anderen Preis")
    return tuple(service for _, service in services.values())


def _codes(entry: Entry) -> list[str]:
    text = entry.own_words
    if says(r"storn", text):
        is_early = says(r"vortag|vor dem|vorher", text)
        return ["cancelled_before_day" if is_early else "cancelled_on_day"] if says("tag|vorher", text) else []
    if says(r"erfolglos|vergeblich|versuch", text) and says(f"{_DISCONNECTION}|sperr", text):
        return ["failed_disconnection"]
    if says(_LIFTING, text) and says(f"{_DISCONNECTION}|sperre", text):
        return ["reconnection_out_of_hours" if says(_OUT_OF_HOURS, text) else "reconnection"]
    codes = []
    if says(_DISCONNECTION, text) and not says(f"{_OUT_OF_HOURS}|nach (einer |der )?(sperr|unterbr)", text):
        codes.append("disconnection")
    if says(_RECONNECTION, text):
        codes.append("reconnection_out_of_hours" if says(_OUT_OF_HOURS, text) else "reconnection")
    if len(codes) > 1 and not says(r"\bje(weils)?\b", entry.amount.line.text):
        return []  # One price for both, or for each?
    return codes or _other_code(entry)


def _other_code(entry: Entry) -> list[str]:
    if says(r"hand(aus|ab)les|manuelle\w* (\w+ )?\w*(aus|ab)les", entry.own_words):
        return ["manual_reading"]
    if says(r"(sonder|zusatz|zwischen)ables|(zusätzliche|außerplanmäßige|außerturnus\w*) \w*ables", entry.own_words):
        return ["special_reading"]
    if is_sentence(entry.label):
        return ["Mahnung"] if says(r"\bmahn", entry.label) else []
    is_listed = "services" in topic_of(entry)[0] and not entry.is_prose
    return [entry.label[:60]] if entry.label and (is_listed or says("^mahn", entry.label)) else []


def _service(entry: Entry, code: str, is_shared: bool) -> Service:
    label = SERVICES.get(code, code) if entry.is_prose or is_shared or is_sentence(entry.label) else entry.label[:200]
    words = f"{entry.own_words} {entry.remark}"
    has_no_more_gross = bool(entry.gross and entry.value and entry.gross.value == entry.value)
    is_vat_free = says(_VAT_FREE, words) or says(VAT_FREE, entry.footnotes) or has_no_more_gross
    return Service(code, label or SERVICES[code], entry.value, by_effort=says("aufwand", words), vat_free=is_vat_free)
