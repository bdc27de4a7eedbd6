"""Stores a file's statements and their new entries, all or none."""

from datetime import date
from typing import NamedTuple

from django.db import transaction
from django.db.models import Count, Max, Min, Q, QuerySet

from backoffice import audit, storage
from backoffice.access.actors import Actor
from backoffice.errors import UserError, quoted
from backoffice.fields import require_past
from backoffice.values.money import german_euros
from billing.banking.camt import BankStatement, read_statements
from billing.banking.repeats import news_in
from billing.models import BankEntry, RefusedStatement, Statement, Supplier
from billing.models.retention import require_vouchers
from billing.receivables.bank_accounts import ibans_of, networks_of
from billing.receivables.ledger import book_entries
from tariffs.models import Network

State = BankEntry.State


class Stored(NamedTuple):
    entry_ids: list[int]
    warnings: list[str]


def store_statements(actor: Actor, name: str, content: bytes) -> Stored:
    """A file that is refused leaves nothing but a case."""
    name = "".join(filter(str.isprintable, name))[:200]
    statements: list[BankStatement] | None = None
    try:
        statements, others = read_statements(
            content, lambda iban: any(actor.may_use(each.pk) for each in networks_of(iban))
        )
        if not statements:
            hint = "" if networks_of(others[0]) else " Ein weiteres tragen Sie unter „Zahlungsregeln“ ein."
            raise UserError(f"Das Konto {quoted(others[0])} gehört zu keinem Ihrer Netze.{hint}")
        stored = _store(actor, name, content, statements)
    except UserError as error:
        _note_refusal(actor, name, content, error, may_be_ours=statements != [])
        raise error.within(name) from None
    passed_over = [f"Das Konto {quoted(iban)} gehört zu keinem Ihrer Netze und wurde übergangen." for iban in others]
    return stored._replace(warnings=[*passed_over, *stored.warnings])


def _note_refusal(actor: Actor, name: str, content: bytes, error: UserError, may_be_ours: bool) -> None:
    """For each of our accounts that the file names. If it names none, it may concern any."""
    networks = list(actor.visible(Network.objects.order_by("-pk")))
    # MT940 names an account by its number, which ends the IBAN.
    places: dict[str, Network | None] = {
        iban: network
        for network in networks
        for iban in ibans_of(network)
        if iban[-10:].lstrip("0").encode() in content
    }
    if not places:
        places[""] = networks[-1] if len(networks) == 1 or (networks and actor.network_ids is not None) else None
    for iban, network in places.items():
        values = {"network": network, "file_name": name, "reason": str(error), "stops_reminders": may_be_ours}
        RefusedStatement.objects.update_or_create(iban=iban, sha256=storage.sha256(content), defaults=values)


@transaction.atomic
def _store(actor: Actor, name: str, content: bytes, sheets: list[BankStatement]) -> Stored:
    filed_under = {}
    for iban in sorted({sheet.iban for sheet in sheets}):
        owners = networks_of(iban)
        own = [each for each in owners if actor.may_use(each.pk)]
        owners[0].lock()
        filed_under[iban] = next((each for each in own if each.invoices.exists()), own[0])
    file: dict[str, str] = {}
    entry_ids = []
    for sheet in sheets:
        digest = storage.sha256(
            f"Sheet{repr(sheet).removeprefix(type(sheet).__name__)}".encode()
        )  # As stored ones have it.
        if Statement.objects.filter(digest=digest).exists():
            continue
        require_past(sheet.last_day)
        require_vouchers(filed_under[sheet.iban].pk, sheet.last_day)
        file = file or storage.store(f"statements/{sheet.last_day:%Y/%m}/{digest[:24]}", content)
        head = {field: value for field, value in sheet._asdict().items() if field != "items"}
        network = filed_under[sheet.iban]
        statement = Statement.objects.create(network=network, digest=digest, file_name=name, **head, **file)
        entry_ids += _store_entries(statement, sheet)
        audit.record(actor, statement, f"Eingelesen aus {name}")
        # Should the refused file's days still lack, this statement shows a gap.
        is_unplaced = Q(iban="") & (Q(network=None) | Q(network__in=networks_of(sheet.iban)))
        refused = RefusedStatement.objects.filter(Q(iban=sheet.iban) | is_unplaced)
        refused.filter(Q(stops_reminders=True, day__lte=sheet.last_day) | Q(sha256=storage.sha256(content))).delete()
    for iban in filed_under:
        _find_gaps(iban)
    return Stored(entry_ids, [gap_text(each) for each in with_gaps().filter(iban__in=filed_under)])


def entries_of(iban: str) -> QuerySet[BankEntry]:
    return BankEntry.objects.filter(statement__iban=iban).exclude(state=State.SPLIT)


def _store_entries(statement: Statement, sheet: BankStatement) -> list[int]:
    stored = entries_of(sheet.iban).filter(day__range=(sheet.first_day, sheet.last_day))
    before = Statement.objects.filter(iban=sheet.iban, closing=sheet.opening, last_day__lte=sheet.first_day)
    continued = before.exclude(opening=sheet.opening).aggregate(day=Max("last_day"))["day"] or date.min
    news = news_in(sheet, list(stored.select_related("statement").order_by("pk")), continued)
    BankEntry.objects.filter(pk__in=[each.pk for each in news.split]).update(state=State.SPLIT)
    place = {"network": statement.network, "statement": statement}
    payers = _payers_by_iban()
    entries = (
        BankEntry(rest=item.amount, supplier_id=payers.get(item.iban), **place, **item._asdict()) for item in news.items
    )
    ids = [each.pk for each in BankEntry.objects.bulk_create(entries, batch_size=500)]
    book_entries([*(each.pk for each in news.split), *ids])
    return ids


def _payers_by_iban() -> dict[str, int]:
    """Of the IBANs that one supplier alone has."""
    suppliers = Supplier.objects.exclude(iban="").order_by().values_list("iban").annotate(Min("pk"), count=Count("pk"))
    return {iban: pk for iban, pk, count in suppliers if count == 1}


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
