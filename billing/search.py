"""Finds meter points by the beginnings of their words, in any case and with umlauts spelled any way."""

import re
import time
import unicodedata
from collections.abc import Collection
from itertools import islice
from math import inf
from string import ascii_lowercase

from django.db import connection, transaction
from django.db.models import Exists, OuterRef, Q, QuerySet

from backoffice.bulk import insert_rows, take_turns
from backoffice.patience import unless_busy
from backoffice.tables.columns import key_of
from billing.models import FurtherMeter, MeterPoint, Reading, SearchWord, SupplyPeriod

BATCH = 2000
INDEXING = 1  # The number of its lock.
LONGEST_WORD = 40
MOST_WORDS = 6  # Of a search.
COUNTED = 1000  # To find a search's rarest word.
_BARE_VOWELS = str.maketrans("äöüÄÖÜ", "aouAOU")
_OWN = ("market_location", "metering_point", "meter_number", "street", "postcode", "town", "municipality")


def _folded(text: str) -> str:
    letters = unicodedata.normalize("NFKD", key_of(text))
    return "".join(each for each in letters if not unicodedata.combining(each))[:LONGEST_WORD]


def words_of(text: str) -> list[str]:
    return list(filter(None, map(_folded, re.findall(r"[^\W_]+", unicodedata.normalize("NFC", text)))))


def _spellings(text: str) -> list[str]:
    """The whole text is a word too, so that "1ESY 1160" is found as "1esy1160"."""
    without_dots = [] if text.isascii() else words_of(text.translate(_BARE_VOWELS))
    return [*words_of(text), *without_dots, _folded(text)]


def _words(ids: Collection[int]) -> set[tuple[int, str]]:
    rows = [
        *MeterPoint.objects.filter(pk__in=ids).values_list("pk", *_OWN),
        *SupplyPeriod.objects.filter(meter_point__in=ids).values_list("meter_point", "customer"),
        *FurtherMeter.objects.filter(meter_point__in=ids).values_list("meter_point", "number"),
        *Reading.objects.filter(meter_point__in=ids)
        .exclude(meter_number="")
        .values_list("meter_point", "meter_number"),
    ]
    return {(pk, word) for pk, *texts in rows for text in texts if text for word in _spellings(text) if word}


def is_behind() -> bool:
    return SearchWord.objects.filter(word="").exists()


@transaction.atomic
def index_some() -> None:
    take_turns(INDEXING)  # A second would leave old or double words.
    ids = set(SearchWord.objects.filter(word="").values_list("point_id", flat=True)[:BATCH])
    SearchWord.objects.filter(point_id__in=ids).delete()
    insert_rows(SearchWord, ("point_id", "word"), _words(ids))


def index_all(seconds: float = inf) -> None:
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline and is_behind():
        index_some()


def _beginning_with(word: str) -> QuerySet[SearchWord]:
    """SQLite uses its index for a range, and PostgreSQL for a pattern."""
    in_range = Q(word__gte=word, word__lt=f"{word}\U0010ffff")
    return SearchWord.objects.filter(in_range if connection.vendor == "sqlite" else Q(word__startswith=word))


def _equal_to(word: str) -> QuerySet[SearchWord]:
    return SearchWord.objects.filter(word=word)


def _house_number(digits: str) -> QuerySet[SearchWord]:
    """With or without its letter. As a mere beginning, it would find every market location."""
    return SearchWord.objects.filter(word__in=[digits + letter for letter in ("", *ascii_lowercase)])


def _having(words: list[QuerySet[SearchWord]], among: QuerySet[MeterPoint], most: int) -> list[int]:
    """It walks the rarest word's entries until it has enough."""
    rarest, *others = sorted(words, key=lambda rows: rows[:COUNTED].count()) if len(words) > 1 else words
    found = rarest.filter(Exists(among.filter(pk=OuterRef("point_id"))))
    for other in others:
        found = found.filter(Exists(other.filter(point_id=OuterRef("point_id"))))
    return list(found.values_list("point_id", flat=True).distinct()[:most])


def points_with(term: str, among: QuerySet[MeterPoint], most: int) -> dict[int, int]:
    """Those that have every word, each with its rank: a whole name or address, whole words, their beginnings."""
    if is_behind():
        with unless_busy():
            index_some()
    words = words_of(term)[:MOST_WORDS]
    if not words:
        return {}
    beginnings = [
        (_house_number if word.isdigit() and len(word) < 4 and len(words) > 1 else _beginning_with)(word)
        for word in words
    ]
    ranks: dict[int, int] = {}
    for rank, wanted in enumerate(([_equal_to(_folded(term))], list(map(_equal_to, words)), beginnings)):
        for pk in _having(wanted, among, most) if len(ranks) < most else ():
            ranks.setdefault(pk, rank)
    found = ranks or dict.fromkeys(_having([_beginning_with(_folded(term))], among, most), 0)
    return dict(islice(found.items(), most))


def in_natural_order(text: str) -> list[str | int]:
    """So that Kirchweg 2 comes before Kirchweg 10."""
    return [int(part) if place % 2 else part.casefold() for place, part in enumerate(re.split(r"([0-9]+)", text))]
