"""Stores a file's statements and their new entries, all or none."""

from datetime import date
from typing import NamedTuple

from django.db import transaction
from django.db.models import Max, QuerySet

from backoffice import audit, storage
from backoffice.access.actors import Actor
from backoffice.errors import UserError, quoted
from backoffice.fields import require_past
from backoffice.values.money import german_euros
from billing.banking.camt import Sheet, read_statements
from billing.banking.repeats import news_in
from billing.models import BankEntry, Statement
from billing.receivables.bank_accounts import networks_of

State = BankEntry.State


class Stored(NamedTuple):
    entry_ids: list[int]
    warnings: list[str]


def store_statements(actor: Actor, name: str, content: bytes) -> Stored:
    name = "".join(filter(str.isprintable, name))[:200]
    try:
        return _store(actor, name, content, read_statements(content))
    except UserError as error:
        raise error.within(name) from None


@transaction.atomic
def _store(actor: Actor, name: str, content: bytes, sheets: list[Sheet]) -> Stored:
    filed_under = {}
    for iban in sorted({sheet.iban for sheet in sheets}):
        owners = networks_of(iban)
        if not (own := [each for each in owners if actor.may_use(each.pk)]):
            hint = "" if owners else " Ein weiteres tragen Sie unter „Zahlungsregeln“ ein."
            raise UserError(f"Das Konto {quoted(iban)} gehört zu keinem Ihrer Netze.{hint}")
        owners[0].lock()
        filed_under[iban] = next((each for each in own if each.invoices.exists()), own[0])
    file: dict[str, str] = {}
    entry_ids = []
    for sheet in sheets:
        digest = storage.sha256(repr(sheet).encode())
        if Statement.objects.filter(digest=digest).exists():
            continue
        require_past(sheet.last_day)
        file = file or storage.store(f"statements/{sheet.last_day:%Y/%m}/{digest[:24]}", content)
        head = {field: value for field, value in sheet._asdict().items() if field != "items"}
        network = filed_under[sheet.iban]
        statement = Statement.objects.create(network=network, digest=digest, file_name=name, **head, **file)
        entry_ids += _store_entries(statement, sheet)
        audit.record(actor, statement, f"Eingelesen aus {name}")
    for iban in filed_under:
        _find_gaps(iban)
    return Stored(entry_ids, [gap_text(each) for each in with_gaps().filter(iban__in=filed_under)])


def entries_of(iban: str) -> QuerySet[BankEntry]:
    return BankEntry.objects.filter(statement__iban=iban).exclude(state=State.SPLIT)


def _store_entries(statement: Statement, sheet: Sheet) -> list[int]:
    stored = entries_of(sheet.iban).filter(day__range=(sheet.first_day, sheet.last_day))
    before = Statement.objects.filter(iban=sheet.iban, closing=sheet.opening, last_day__lte=sheet.first_day)
    continued = before.exclude(opening=sheet.opening).aggregate(day=Max("last_day"))["day"] or date.min
    news = news_in(sheet, list(stored.select_related("statement").order_by("pk")), continued)
    BankEntry.objects.filter(pk__in=[each.pk for each in news.split]).update(state=State.SPLIT)
    place = {"network": statement.network, "statement": statement}
    entries = (BankEntry(rest=item.amount, **place, **item._asdict()) for item in news.items)
    return [each.pk for each in BankEntry.objects.bulk_create(entries, batch_size=500)]


def _find_gaps(iban: str) -> None:
    """A statement begins with the balance that the entries before it give."""
    statements = list(Statement.objects.filter(iban=iban).order_by("first_day", "last_day", "pk"))
    closings = {each.closing for each in statements}
    before = None
    for statement in statements:
        is_joined = before is None or statement.first_day <= before.last_day or statement.opening == before.closing
        if before and before.first_day == before.last_day == statement.first_day:
            others = (each for each in statements if each != statement and each.last_day <= statement.last_day)
            is_joined = any(
                statement.opening in (each.opening, each.closing) or statement.closing == each.opening
                for each in others
            )
        elif before and not is_joined and statement.opening in closings:
            days = before.last_day, statement.last_day
            others = (each for each in statements if each != statement and days[0] <= each.last_day <= days[1])
            is_joined = any(each.closing == statement.opening for each in others)
        gap = 0 if is_joined or before is None else statement.opening - before.closing
        if gap != statement.gap:
            Statement.objects.filter(pk=statement.pk).update(gap=gap, is_gap_accepted=False)
        if before is None or statement.last_day >= before.last_day:
            before = statement


def with_gaps() -> QuerySet[Statement]:
    return Statement.objects.exclude(gap=0).filter(is_gap_accepted=False)


def gap_text(statement: Statement) -> str:
    return (
        f"Vor dem {statement} fehlt ein Auszug: Er beginnt mit {german_euros(statement.opening)}, der vorige endet "
        f"mit {german_euros(statement.opening - statement.gap)}. Bitte den fehlenden einlesen."
    )
