"""Making and changing drafts."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import date
from decimal import Decimal

from django.db import transaction
from django.utils.text import Truncator

from backoffice import audit
from backoffice.access.actors import Actor
from backoffice.errors import UserError, quoted
from backoffice.values.money import german
from tariffs.files.sheet_json import json_text, read_json
from tariffs.models import EarlierContents, Network, PriceSheet
from tariffs.models.contents import fill
from tariffs.models.sheet import DRAFT, NAME_LABEL
from tariffs.pricing.adjustment import ADJUSTABLE, adjusted
from tariffs.pricing.document import to_document
from tariffs.pricing.sheet import Sheet

REVISED = "Als Revision angelegt"


@transaction.atomic
def create_draft(
    actor: Actor,
    network: Network,
    sheet: Sheet,
    action: str,
    corrects: PriceSheet | None = None,
    source: PriceSheet | None = None,
) -> PriceSheet:
    """`source` is the stored sheet whose figures it takes over."""
    if sheet.valid_to and sheet.valid_to < sheet.valid_from and source:
        raise UserError("„Gültig bis“ liegt vor „Gültig ab“.")
    if source and source.is_released and not source.is_in_force:
        raise UserError(f"{source} ist durch eine Revision ersetzt. Bitte von der jüngsten ausgehen.")
    draft = PriceSheet(network=network, corrects=corrects, revision=corrects.revision + 1 if corrects else 1)
    draft.name = Truncator(action).chars(100)
    draft.earlier_editors = sorted(editors_of(source)) if source and source.is_draft else []
    fill(draft, sheet)
    audit.record(actor, draft, action, audit.differences({}, audit.state_of(draft)))
    return draft


def released_twin(network: Network, sheet: Sheet) -> PriceSheet | None:
    return network.sheets.in_force().filter(valid_from=sheet.valid_from, kind=sheet.kind).first()


@transaction.atomic
def import_sheet(actor: Actor, sheet: Sheet, file_name: str, as_revision: bool = False) -> PriceSheet:
    """Returns the stored sheet, which is an existing one if that has the very same contents."""
    network = Network.objects.filter(code=sheet.network).first()
    if not (actor.may_use(network.pk) if network else actor.has_perm("tariffs.add_network")):
        raise UserError(f"Sie haben keinen Zugriff auf ein Netz {quoted(sheet.network)}.")
    if network is None:
        network = Network.objects.create(code=sheet.network, name=sheet.publisher)
        audit.record(actor, network, f"Angelegt mit {file_name}")
    twin = released_twin(network, sheet)
    if as_revision and twin is None:
        raise UserError(f"Es gibt kein freigegebenes Preisblatt {sheet.name}, das sich korrigieren ließe.")
    corrects = twin if as_revision else None
    drafts = network.sheets.filter(valid_from=sheet.valid_from, corrects=corrects).exclude(status="released")
    for stored in filter(None, (twin, *drafts)):
        if _has_contents(stored, sheet):
            return stored
    return create_draft(actor, network, sheet, f"Importiert aus {file_name}", corrects)


def _has_contents(record: PriceSheet, sheet: Sheet) -> bool:
    try:
        # As documents, because 1.91 and 1.9100 are equal numbers but not the same print.
        return to_document(record.frozen()) == to_document(sheet)
    except UserError:
        return False


def locked_draft(record: PriceSheet) -> PriceSheet:
    draft = PriceSheet.objects.select_for_update().get(pk=record.pk)
    if draft.is_released:
        raise UserError("Das Preisblatt ist bereits freigegeben. Ändern lässt es sich nur durch eine Revision.")
    return draft


def withdraw_submission(actor: Actor, draft: PriceSheet) -> None:
    """What was submitted is what gets released, so any change asks for a new submission."""
    if PriceSheet.objects.filter(pk=draft.pk).exclude(status=DRAFT).update(status=DRAFT, submitted_by=None):
        audit.record(actor, draft, "Einreichung durch die Änderung zurückgenommen")


@transaction.atomic
def replace_contents(actor: Actor, record: PriceSheet, sheet: Sheet, action: str) -> None:
    """`undo_replacement` brings back what the draft held."""
    draft = locked_draft(record)
    with suppress(UserError):  # Rows that do not make a sheet cannot be kept as one; the history lists them.
        if not _has_contents(draft, sheet):
            draft.earlier_contents.create(document=json_text(draft.frozen()), replaced_by=action)
    _refill(actor, draft, sheet, action)


def _refill(actor: Actor, draft: PriceSheet, sheet: Sheet, action: str) -> None:
    before = audit.state_of(draft)
    fill(draft, sheet)
    audit.record(actor, draft, action, audit.differences(before, audit.state_of(draft)))
    withdraw_submission(actor, draft)


def latest_replacement(draft: PriceSheet) -> EarlierContents | None:
    return draft.earlier_contents.order_by("pk").last()


def sheet_in(earlier: EarlierContents) -> Sheet:
    return read_json(earlier.document.encode())


@transaction.atomic
def undo_replacement(actor: Actor, record: PriceSheet) -> None:
    draft = locked_draft(record)
    earlier = latest_replacement(draft)
    if earlier is None:
        raise UserError("In diesen Entwurf wurde nichts eingelesen, was sich zurücknehmen ließe.")
    _refill(actor, draft, sheet_in(earlier), f"Zurückgenommen: {earlier.replaced_by}")
    earlier.delete()


def editors_of(draft: PriceSheet) -> set[str]:
    """The names of all who have put a figure or a text into it. Opening a revision only copies released ones."""
    entries = audit.history_of(draft).exclude(action=REVISED).values_list("user_name", "changes")
    own = {name for name, changes in entries if any(label != NAME_LABEL for label, _, _ in changes)}
    return own | set(draft.earlier_editors)


def revise(actor: Actor, record: PriceSheet) -> PriceSheet:
    if not record.is_in_force:
        raise UserError("Korrigieren lässt sich nur die jüngste Revision eines freigegebenen Preisblatts.")
    return record.corrections.first() or create_draft(actor, record.network, record.frozen(), REVISED, record)


def follow_up(
    actor: Actor,
    record: PriceSheet,
    valid_from: date,
    valid_to: date | None,
    kind: str,
    percents: Mapping[str, Decimal],
) -> PriceSheet:
    sheet = replace(adjusted(record.frozen(), percents), valid_from=valid_from, valid_to=valid_to, kind=kind)
    changes = [
        f", {ADJUSTABLE[key]} {'+' if percent > 0 else ''}{german(percent)} %" for key, percent in percents.items()
    ]
    return create_draft(actor, record.network, sheet, f"Kopiert aus {record}{''.join(changes)}", source=record)
