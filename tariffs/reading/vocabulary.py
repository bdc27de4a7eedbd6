"""The words by which sheets say what a figure is for."""

import re
from collections.abc import Mapping
from functools import lru_cache

Words = Mapping[str, str]  # A pattern for each key. Where two match at one place, the first wins.

_START = r"(?<![a-zäöü])"
PROFILES = {
    "slp": r"ohne (?:reg\S+ |eine )?(?:leistungs|lastgang)-?mess|nicht[- ]?(?:leistungs|lastgang)-?gemess"
    r"|standard-?last|\bslp\b|ohne rlm",
    "rlm": r"(?:leistungs|lastgang)-?(?:ge)?mess|lastgang|\brlm\b",
}
INTERVALS = {
    "half_yearly": r"halb-?jährl|1/2-?jährl",
    "quarterly": r"viertel-?jährl|quartal|1/4-?jährl",
    "yearly": r"jährl",
    "monthly": r"monatl",
    "daily": r"täglich",
    "hourly": r"stündl",
}
PRESSURES = {"low": r"niederdruck|\bnd\b", "medium": r"mitteldruck|\bmd\b", "high": r"hochdruck|\bhd\b"}
METER_TYPES = {"temperature_compensated": r"temperatur-?(?:komp|umwert)", "smart": r"smart|intelligent"}
CONSTRUCTIONS = {
    "Balgengaszähler": r"balgen|\bbgz\b",
    "Drehkolbengaszähler": r"drehkolben|\bdkz\b",
    "Turbinenradgaszähler": r"turbinen|\btrz\b",
    "Ultraschallgaszähler": r"ultraschall",
}
FEE_KINDS = {
    "operation": r"mess+tellen-?betrieb|\bmsb\b|zähler(?:miete|preis|betrieb)",
    "reading": rf"{_START}(?<!bei )(?:mess(?:ung|entgelt|dienstl|vorgang)|(?:ab|aus)lese?ung|datenbereitstellung)",
    "billing": r"\babrechnung(?:s(?:entgelt|preis)e?)?\b",
}
DEVICES = {"volume_converter": r"umwerter", "remote_reading": r"fern(?:aus|ab)les|\bzfa\b"}
OTHER_DEVICES = r"modem|daten(?:logger|speicher)|(?:registrier|tarif|zusatz)gerät|impulsgeber|kommunikationsein"
TOPICS = {
    **FEE_KINDS,
    "device": r"zusatz(?:gerät|einricht|ausstatt|komponent)",
    "levy": r"konzession",
    "special": r"§ ?20 (?:abs\S* \d )?gasnev|gesonderte?s? (?:netz)?entgelt|sonder(?:netz)?entgelt",
    "services": rf"sperr|unterbrechung|{_START}dienstleistung|(?:sonstige|weitere) (?:entgelte\b|leistungen)"
    r"|(?:sonder|zusatz|service)leistung",
    "other": r"^\W*(?:\S+ )?(?:umsatz|mehrwert)steuer$|mindermenge|kommunalrabatt|unterbrechbar|biogas",
}
LEVY_GROUPS = {
    "cooking": r"koch",
    "special": r"sonder(?:vertr|kund|abn)|abgabe niedrig",
    "tariff": r"tarif|grundversorg|abgabe hoch",
}
SIDES = {
    "net": r"netto|(?:ohne|zzgl\.|exkl\.) (?:\S+ % )?(?:ust|mwst)",
    "gross": r"brutto|inkl\. (?:\S+ ?% )?(?:ust|mwst)",
}


@lru_cache(maxsize=4096)
def normal(text: str) -> str:
    """In small letters, with words that a line's end had parted joined again."""
    text = " ".join(text.replace("\u00ad", "").lower().replace("meß", "mess").split())
    return re.sub(r"(?<=[a-zäöü])- (?!und |oder |bzw)(?=[a-zäöü]{2})", "", text)


def mentions(words: Words, text: str) -> list[str]:
    """In the order of the text."""
    pattern = "|".join(f"(?P<{key}>{each})" for key, each in words.items())
    return [str(match.lastgroup) for match in re.finditer(pattern, normal(text))]


def mentioned(words: Words, text: str) -> str:
    """The key, if the text names one and no other."""
    keys = set(mentions(words, text))
    return keys.pop() if len(keys) == 1 else ""


def says(pattern: str, text: str) -> bool:
    return bool(re.search(pattern, normal(text)))


_VERBS = (
    r"gelten|gilt|betr[aä]gt|betragen|wird|werden|ist|sind|wir|folgende\w*|berechnen|erheben|kostet|kosten wir|fällt"
    r"|fallen|entspricht|ergibt|ergeben|kann|können|muss|hat|haben|entsteh\w+|erfolgt|stellen|zahlt|zahlen|entfällt"
)
_LOOSE_END = r"(?:von|mit|für|bei|in|zu|auf|und|oder|der|die|das|des|dem|den|eine?[mnrs]?|jeweils)\W*$"


def is_sentence(text: str) -> bool:
    """Or a piece of one. Nouns are capitalised, so the case tells "Kosten" from "kosten"."""
    outside_brackets = re.sub(r"\([^)]*\)?", "", text)
    return bool(re.search(rf"\b(?:(?:{_VERBS})\b|{_LOOSE_END})", outside_brackets))
