"""A sheet's errors and warnings, among the network's other sheets."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from django.utils import timezone

from backoffice.errors import UserError
from tariffs.models import PriceSheet, VatRate
from tariffs.models.sheet import DRAFT, SUBMITTED
from tariffs.pricing.checks import overlap_errors, sheet_errors
from tariffs.pricing.lost_days import LostDays, lost_days
from tariffs.pricing.sheet import Sheet
from tariffs.pricing.warnings import sheet_warnings


class Findings(NamedTuple):
    errors: list[str]
    warnings: list[str]


def _findings(sheet: Sheet, others: list[Sheet], corrected: Sheet | None) -> Findings:
    errors = sheet_errors(sheet)
    warnings = [] if errors else sheet_warnings(sheet, others, timezone.localdate())
    try:
        VatRate.rates().on(sheet.valid_from)
    except UserError as error:
        errors += error.messages
    errors += overlap_errors(sheet, others)
    lost = [] if errors else lost_days(sheet, others, corrected)
    return Findings(errors, [*map(str, lost), *warnings])


def _neighbours(draft: PriceSheet) -> tuple[list[Sheet], Sheet | None]:
    """The network's other sheets, and the one that the draft corrects."""
    in_force = {each.pk: each.frozen() for each in draft.network.sheets.in_force()}
    corrected = in_force.pop(draft.corrects_id, None) if draft.corrects_id else None
    return list(in_force.values()), corrected


def days_lost_by(draft: PriceSheet, sheet: Sheet) -> list[LostDays]:
    return list(lost_days(sheet, *_neighbours(draft)))


def check_draft(draft: PriceSheet, typed_rows: Mapping[object, Iterable[object]] | None = None) -> Findings:
    try:
        sheet = draft.frozen(typed_rows)
    except UserError as error:
        return Findings(error.messages, [])
    return check_contents(draft, sheet)


def check_contents(draft: PriceSheet, sheet: Sheet) -> Findings:
    findings = _findings(sheet, *_neighbours(draft))
    if draft.corrects and not draft.corrects.is_in_force:
        findings.errors.append(
            "Das korrigierte Preisblatt hat inzwischen eine andere Revision. Bitte von dieser ausgehen."
        )
    revised = draft.network.sheets.filter(valid_from=sheet.valid_from, corrects__kind="provisional")
    if not sheet.is_provisional and revised.filter(status=SUBMITTED).exclude(pk=draft.pk).exists():
        findings.errors.append(
            "Eine Revision des vorläufigen Preisblatts wartet auf die Freigabe. Bitte sie freigeben oder löschen."
        )
    elif not sheet.is_provisional and revised.filter(status=DRAFT).exclude(pk=draft.pk).exists():
        findings.warnings.append("Zum vorläufigen Preisblatt ist eine Revision in Arbeit. Ist sie hier berücksichtigt?")
    return findings


def check_file(sheet: Sheet) -> Findings:
    """A file with the date of a released sheet is checked as its revision."""
    released = [each.frozen() for each in PriceSheet.objects.in_force().filter(network__code=sheet.network)]
    twins = [each for each in released if (each.valid_from, each.kind) == (sheet.valid_from, sheet.kind)]
    findings = _findings(sheet, [each for each in released if each not in twins], next(iter(twins), None))
    if twins and twins != [sheet]:
        findings.warnings.append(
            f"Ein anderes Preisblatt {sheet.name} ist bereits freigegeben; dieses ginge nur als Revision."
        )
    return findings
