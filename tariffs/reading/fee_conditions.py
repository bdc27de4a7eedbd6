"""Reads which meters a fee is for."""

import re
from collections.abc import Sequence
from decimal import Decimal

from backoffice.values.money import german
from tariffs.pricing.fees import Fee
from tariffs.pricing.terms import METER_SIZES
from tariffs.reading import vocabulary
from tariffs.reading.column_heads import TOTAL
from tariffs.reading.entries import Entry
from tariffs.reading.scanning import SIZE_NUMBER
from tariffs.reading.vocabulary import FEE_KINDS, TOPICS, is_sentence, mentioned, mentions, normal, says

COMBINED = "combined"  # Operation and reading in one amount.

_SMALLEST_METER = Decimal("1.6")
_SIZE = re.compile(
    rf"(?:(?P<least>\bab|>=|≥|größer gleich)|(?P<above>>|größer(?: als)?|über)|(?P<most>\bbis(?: einschl\S*)?|<=|≤)"
    rf"|(?P<below><|kleiner(?: als)?|unter))? ?(?:zählergröße |größe )?\bg ?(?P<size>{SIZE_NUMBER})"
    rf"(?: ?(?:[-–]|bis) ?(?P<second>{SIZE_NUMBER}))?(?P<onwards> (?:und|oder) (?:größer|mehr))?"
)

Sizes = tuple[Decimal, Decimal | None]


_DEVICE_NAME = rf"\w*(?:{'|'.join([*vocabulary.DEVICES.values(), vocabulary.OTHER_DEVICES])})\w*"


def topic_of(entry: Entry) -> tuple[set[str], list[str]]:
    """What the nearest heading with a topic names, and the headings up to that one."""
    not_meant = {"device"} if sizes_in(entry.own_words) else set()
    for index, caption in enumerate(entry.captions):
        if topics := set(mentions(TOPICS, _without_intervals(caption, entry))) - not_meant:
            return topics, entry.captions[: index + 1]
    return set(), entry.captions[:3]


def _without_intervals(text: str, entry: Entry) -> str:
    """Beside a meter's size, "monatliche Ablesung" says when its operation costs this much."""
    is_operation = sizes_in(entry.own_words) and any(
        "operation" in mentions(FEE_KINDS, each) for each in entry.captions[:6]
    )
    return re.sub(r"liche?[rn]? (ab|aus)lesung|ablesung:? \w+lich", "", normal(text)) if is_operation else text


def kind_of(entry: Entry) -> str:
    """Empty for an amount that is no metering fee."""
    topics, _ = topic_of(entry)
    is_in_metering = bool(topics & {*FEE_KINDS, "device"})
    is_device = _names_a_device(entry.own_words)
    by_head, by_label = (
        mentions(FEE_KINDS, _without_intervals(text, entry)) for text in (entry.head or "", entry.label)
    )
    own_kinds = set(by_head or by_label)
    if entry.is_prose:
        return "device" if is_device and entry.unit.time == "year" else ""
    is_nameless = "device" in topics and is_sentence(entry.label) and not (is_device or own_kinds)
    if is_nameless:
        return ""
    if not is_in_metering and (topics or not (own_kinds or is_device or sizes_in(entry.label))):
        return ""
    kinds = own_kinds or topics & set(FEE_KINDS)
    is_a_meter = sizes_in(entry.own_words) or mentions(vocabulary.METER_TYPES, entry.label)
    has_interval = mentions(vocabulary.INTERVALS, entry.own_words)
    if says(TOTAL, entry.head or ""):
        return COMBINED
    if is_device and not is_a_meter and not (kinds == {"reading"} and has_interval):
        return "device"
    if not own_kinds and "device" in topics and not is_a_meter and not has_interval:
        return "device"
    if len(kinds) > 1 and not own_kinds and has_interval and not is_a_meter:
        return "reading"
    if kinds >= {"operation", "reading"}:
        return COMBINED
    return kinds.pop() if len(kinds) == 1 else ""


def _meters_in(sentence: str) -> str:
    sizes = sizes_in(sentence)
    if sizes is None:
        return "Alle Zähler"
    lowest, highest = sizes
    return f"G{german(lowest)} bis G{german(highest)}" if highest else f"ab G{german(lowest)}"


def _names_a_device(text: str) -> bool:
    return bool(mentions(vocabulary.DEVICES, text)) or says(vocabulary.OTHER_DEVICES, text)


def fee_of(entry: Entry, kind: str, price: Decimal) -> Fee:
    _, captions = topic_of(entry)
    label = entry.label[:200] or (entry.head or "")[:200]
    if kind == "device":
        if entry.head and _names_a_device(entry.head) and not _names_a_device(entry.label):
            label = entry.head[:200]
        if is_sentence(label) and (name := re.search(_DEVICE_NAME, label, re.I)):
            label = name[0]
        device = mentioned(vocabulary.DEVICES, label) or label[:60]
        return Fee(kind, label, price, profile=mentioned(vocabulary.PROFILES, entry.own_words), device=device)
    about_meters = [caption for caption in entry.captions if mentions(FEE_KINDS, caption)]
    return Fee(
        kind,
        _meters_in(label) if is_sentence(label) else label,
        price,
        profile=entry.nearest(vocabulary.PROFILES, [*captions, *about_meters[:2]]),
        sizes=sizes_in(entry.head or "") or sizes_in(entry.label),
        meter_type=mentioned(vocabulary.METER_TYPES, entry.own_words),
        interval=entry.nearest(vocabulary.INTERVALS, _without_periods_of_prices(captions)),
        pressure=entry.nearest(vocabulary.PRESSURES, captions),
    )


def _without_periods_of_prices(captions: Sequence[str]) -> list[str]:
    """A "jährliches Entgelt" says nothing about how often the meter is read."""
    return [re.sub(r"jährliche\w? (entgelt|preis|kosten)", "", normal(caption)) for caption in captions]


def sizes_in(text: str) -> Sizes | None:
    found = list(_SIZE.finditer(normal(text)))
    if not found:
        return None
    sizes = [_size(number) for match in found for number in (match["size"], match["second"]) if number]
    smallest = min(sizes)
    largest = max(sizes)
    first = found[0]
    if first["above"]:
        smallest = next((size for size in METER_SIZES if size > smallest), smallest + 1)
    if len(sizes) > 1 and found[-1]["below"]:
        largest = max(size for size in (smallest, *METER_SIZES) if size < largest or size == smallest)
    if len(sizes) > 1:
        return smallest, largest
    if first["least"] or first["above"] or first["onwards"]:
        return smallest, None
    if first["below"]:
        largest = max((size for size in METER_SIZES if size < largest), default=_SMALLEST_METER)
    return (_SMALLEST_METER if first["most"] or first["below"] else smallest), largest


def _size(number: str) -> Decimal:
    return Decimal(re.sub(r"\.(?=\d{3})", "", number).replace(",", "."))
