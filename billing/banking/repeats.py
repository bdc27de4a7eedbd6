"""Tells a transfer that comes again from one that merely looks like another."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from billing.banking.camt import BankStatement, Item
from billing.banking.sums import only_way
from billing.models import BankEntry


class News(NamedTuple):
    items: list[Item]
    split: list[BankEntry]  # Stored batches that some of the items take the place of.


def _references(each: Item | BankEntry) -> set[str]:
    return {each.bank_reference, each.own_reference} - {""}


def _wording(each: Item | BankEntry) -> tuple[str, str, str]:
    return each.iban, each.end_to_end, each.text.replace(" ", "")


def _is_apart(sheet: BankStatement, entry: BankEntry, continued: date) -> bool:
    """Whether the balances show that the entry lies before or after the sheet."""
    other = entry.statement
    is_adjacent = sheet.opening == other.closing or sheet.closing == other.opening
    return sheet.opening != other.opening and (is_adjacent or entry.day <= continued)


def _is_same(item: Item, entry: BankEntry, is_apart: bool) -> bool:
    is_of_batch = item.is_of_batch or entry.is_of_batch
    is_worded_alike = _wording(item) == _wording(entry)
    if item.bank_reference and item.bank_reference == entry.bank_reference:
        # Some banks count their references anew in each statement.
        may_differ = not is_apart and not is_of_batch and item.iban == entry.iban
        return is_worded_alike or may_differ or not item.iban or not entry.iban
    if is_of_batch and _references(item) & _references(entry):
        return True
    is_told_apart = bool(item.bank_reference and entry.bank_reference) and not is_of_batch
    return is_worded_alike and not is_told_apart and not is_apart


def news_in(sheet: BankStatement, stored: Sequence[BankEntry], continued: date) -> News:
    """`stored` are the account's entries of the sheet's days. Each stands for one item at most.

    `continued` is the last day of a statement that ends with the sheet's opening balance.
    """
    apart = {entry.pk for entry in stored if _is_apart(sheet, entry, continued)}
    unseen = defaultdict(list)
    for entry in stored:
        unseen[entry.day, entry.amount].append(entry)
    news = News([], [])
    for item in sheet.items:
        alike = unseen[item.day, item.amount]
        twin = next((entry for entry in alike if _is_same(item, entry, entry.pk in apart)), None)
        if twin:
            alike.remove(twin)
        else:
            news.items.append(item)
    _pair_batches(sheet, news, [entry for alike in unseen.values() for entry in alike if entry.pk not in apart])
    return news


def _parts_of(whole: Item | BankEntry, others: Sequence[Item | BankEntry], begin_alike: bool) -> list[int]:
    """The places of two or more of the others that make up a batch without details."""
    same_day = [place for place, each in enumerate(others) if each.day == whole.day]
    named = [place for place in same_day if _references(others[place]) & _references(whole)]
    same_side = [place for place in same_day if others[place].amount * whole.amount > 0]
    amounts = {place: others[place].amount for place in same_side}
    for places in (named, only_way(amounts, whole.amount) if whole.is_of_batch or begin_alike else []):
        if len(places) > 1 and sum(others[place].amount for place in places) == whole.amount:
            return places
    return []


def _pair_batches(sheet: BankStatement, news: News, unseen: list[BankEntry]) -> None:
    if not unseen:
        return
    same = all(each.statement.opening == sheet.opening for each in unseen)
    for item in [each for each in news.items if not each.iban]:
        if places := _parts_of(item, unseen, same):
            news.items.remove(item)
            unseen = [entry for place, entry in enumerate(unseen) if place not in places]
    for entry in (each for each in unseen if not each.iban):
        places = _parts_of(entry, news.items, same)
        if places and entry.is_open and entry.rest == entry.amount:
            news.split.append(entry)
        else:
            news.items[:] = [item for place, item in enumerate(news.items) if place not in places]
