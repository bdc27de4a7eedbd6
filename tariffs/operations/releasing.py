"""Submitting and releasing."""

from dataclasses import replace

from django.db import transaction
from django.db.models import Max
from django.utils import timezone

from backoffice import audit, signals, storage
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from tariffs.documents.preisblatt import render_preisblatt
from tariffs.files.sheet_json import json_text
from tariffs.models import PriceSheet, SheetDocument
from tariffs.models.sheet import RELEASED, SUBMITTED
from tariffs.operations.checking import check_draft
from tariffs.operations.drafts import create_draft, editors_of, locked_draft
from tariffs.pricing.sheet import Sheet


def _refuse_errors(draft: PriceSheet) -> None:
    if errors := check_draft(draft).errors:
        raise UserError(*errors)


@transaction.atomic
def submit(actor: Actor, record: PriceSheet) -> None:
    draft = locked_draft(record)
    _refuse_errors(draft)
    draft.status = SUBMITTED
    draft.submitted_by = actor.user
    draft.save()
    audit.record(actor, draft, "Zur Freigabe eingereicht")


def four_eyes_objection(actor: Actor, draft: PriceSheet) -> str:
    if actor.user is None or not draft.network.four_eyes:
        return ""
    way_out = "Arbeitet im Netz nur eine Person, lässt sich das Vier-Augen-Prinzip unter „Netze“ abschalten."
    if draft.status != SUBMITTED:
        return f"Das Preisblatt muss zuerst von einer anderen Person eingereicht werden. {way_out}"
    if draft.submitted_by == actor.user:
        return f"Wer einreicht, kann nicht selbst freigeben. {way_out}"
    if audit.names_of(actor) & editors_of(draft):
        return f"Sie haben an diesem Entwurf mitgeschrieben und können ihn nicht selbst freigeben. {way_out}"
    return ""


@transaction.atomic
def release(actor: Actor, record: PriceSheet) -> list[str]:
    record.network.lock()
    draft = locked_draft(record)
    if objection := four_eyes_objection(actor, draft):
        raise UserError(objection)
    remarks = _release(actor, draft)
    record.refresh_from_db()
    return remarks


def as_final(provisional: PriceSheet) -> Sheet:
    return replace(provisional.frozen(), kind="final")


@transaction.atomic
def make_final(actor: Actor, provisional: PriceSheet) -> tuple[PriceSheet, list[str]]:
    """These figures have passed a release already, so one person may do this. Returns the remarks too."""
    provisional.network.lock()
    if not (provisional.is_in_force and provisional.kind == "provisional"):
        raise UserError("Nur ein freigegebenes vorläufiges Preisblatt lässt sich endgültig machen.")
    final = create_draft(actor, provisional.network, as_final(provisional), f"Übernommen aus {provisional}")
    return final, _release(actor, final)


def _release(actor: Actor, draft: PriceSheet) -> list[str]:
    _refuse_errors(draft)
    same_date = draft.network.sheets.released().filter(valid_from=draft.valid_from, kind=draft.kind)
    draft.revision = max(draft.revision, 1 + (same_date.aggregate(last=Max("revision"))["last"] or 0))
    pdf = render_preisblatt(draft, is_draft=False)
    draft.document = json_text(draft.frozen())
    draft.sha256 = storage.sha256(draft.document.encode())
    draft.status = RELEASED
    draft.released_by = actor.name
    draft.released_at = timezone.now()
    draft.save()
    draft.earlier_contents.all().delete()
    SheetDocument.objects.create(sheet=draft, **storage.store(f"sheets/{draft.file_stem}-{draft.pk}.pdf", pdf))
    audit.record(actor, draft, "Freigegeben über die Kommandozeile" if actor.user is None else "Freigegeben")
    answers = signals.sheet_released.send(PriceSheet, actor=actor, sheet=draft)
    return [remark for _, remarks in answers for remark in remarks or ()]
