"""The regulatory account of a year: what was permitted, what was achievable, and the annuities."""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from datetime import date
from decimal import Decimal

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from backoffice import audit, storage
from backoffice.access.actors import Actor
from backoffice.errors import UserError
from backoffice.jobs import Progress, no_progress
from backoffice.values.documents import Json
from backoffice.values.money import german, german_euros, plain
from backoffice.values.periods import german_date
from billing.calculation.bills import REGULAR
from billing.calculation.regulatory_account import AccountYear, annuities, schedule
from billing.models import CapDifference, Correction, FixedAccount, Invoice, RevenueCap
from billing.revenue.accrual import Accrual, standing_year_end, stored_accrual
from billing.revenue.accruing import (
    BILLED,
    BILLED_LATER,
    ESTIMATED,
    OLD_SYSTEM,
    Accrued,
    accrue,
    gaps_of,
    unaccounted_months,
)
from billing.revenue.billed_lines import billed_by_charge
from billing.revenue.gas_balance import balance_warnings

MOST_RECOMPUTED = 400  # Meter points. More take too long for a page.
COUNT_BOTH = "„Ist nicht der Erlös des Vorsystems“ wählen (--count-both)"


@dataclass(frozen=True)
class Account:
    """In cents, and in JSON's types, since a fixed account stores these fields."""

    year: int
    parts: list[tuple[str, int]]
    billed: dict[str, int]  # By charge.
    estimated: dict[str, int]
    differences: list[tuple[str, int]]
    interest_percent: str | None
    first_annuity_after: int
    accrual: tuple[str, int] | None  # The day on which that of 31 December was frozen, and its revenue under the cap.
    gaps: list[str]
    remarks: list[str]
    unknown: list[list[str]]
    taken_over: dict[str, int] = field(default_factory=dict)  # What an old system has billed.

    @property
    def permitted(self) -> int:
        return sum(cents for _, cents in self.parts)

    @property
    def achievable(self) -> int:
        return sum(cents for stage in (self.taken_over, self.billed, self.estimated) for cents in stage.values())

    @property
    def difference(self) -> int:
        """Positive is owed to the operator."""
        return self.permitted - self.achievable + sum(cents for _, cents in self.differences)

    def schedule(self) -> list[AccountYear]:
        if self.interest_percent is None:
            raise UserError(f"Für {self.year} fehlt der Zinssatz. Bitte unter „Erlösobergrenzen“ ergänzen.")
        return schedule(self.year, self.difference, Decimal(self.interest_percent), self.first_annuity_after)


def permitted_by(cap: RevenueCap) -> int:
    amount = cap.amount
    if amount is None:
        raise UserError(f"Für {cap.year} fehlt die Erlösobergrenze. Bitte unter „Erlösobergrenzen“ erfassen.")
    return amount


def _entered(cap: RevenueCap) -> Json:
    """The fields of an account that staff type at its cap."""
    return {
        "parts": [(line.label, line.amount) for line in cap.lines()],
        "differences": cap.all_differences(),
        "interest_percent": None if cap.interest_percent is None else plain(cap.interest_percent),
        "first_annuity_after": cap.first_annuity_after,
    }


def account_of(cap: RevenueCap, progress: Progress = no_progress) -> Account:
    permitted_by(cap)
    return account_from(cap, accrue(cap.network, date(cap.year, 12, 31), progress))


def account_from(cap: RevenueCap, accrued: Accrued) -> Account:
    if not accrued.items and not accrued.unknown:
        raise UserError(
            *unaccounted_months(accrued),
            f"Für {cap.year} gibt es keine Belieferung, die hier abgerechnet wird. Bitte das Jahr prüfen.",
        )
    if question := counted_twice(cap, accrued):
        raise UserError(question)

    def counted_in(*stages: str) -> dict[str, int]:
        return {charge: cents for charge, cents in accrued.cents_in(*stages).items() if charge in cap.counted}

    estimated = counted_in(ESTIMATED)
    return Account(
        year=cap.year,
        **_entered(cap),
        taken_over=counted_in(OLD_SYSTEM),
        billed=counted_in(BILLED, BILLED_LATER),
        estimated=estimated,
        accrual=_frozen_accrual(cap),
        gaps=gaps_of(accrued),
        remarks=_remarks(cap, accrued, sum(estimated.values())),
        unknown=accrued.unknown,
    )


def _maybe_old_revenue(cap: RevenueCap) -> QuerySet[CapDifference]:
    """Where opening balances lack it, staff type an old system's revenue as such a difference."""
    return CapDifference.objects.filter(cap=cap.pk, kind="other", amount__lt=0, is_beside_old_system=False)


def counted_twice(cap: RevenueCap, accrued: Accrued) -> str:
    """Empty unless the old system's revenue may stand both in the opening balances and as a difference."""
    taken_over = sum(cents for charge, cents in accrued.cents_in(OLD_SYSTEM).items() if charge in cap.counted)
    typed = sum(each.amount for each in _maybe_old_revenue(cap)) if taken_over else 0
    if not typed:
        return ""
    return (
        f"Für {cap.year} zählen {german_euros(taken_over)} des Vorsystems aus den Anfangsbeständen, und an der "
        f"Erlösobergrenze stehen {german_euros(typed)} als sonstige Differenz. Ist das derselbe Erlös? Dann bitte die "
        f"Differenz löschen oder kürzen. Sonst an ihr {COUNT_BOTH}."
    )


@transaction.atomic
def count_both(actor: Actor, cap: RevenueCap) -> None:
    if _maybe_old_revenue(cap).update(is_beside_old_system=True):
        audit.record(actor, cap, "Bestätigt: Die sonstige Differenz ist nicht der Erlös des Vorsystems")


def _frozen_accrual(cap: RevenueCap) -> tuple[str, int] | None:
    frozen = standing_year_end(cap.network, cap.year)
    return as_accrued(cap, stored_accrual(frozen), timezone.localdate(frozen.frozen_at)) if frozen else None


def as_accrued(cap: RevenueCap, accrual: Accrual, day: date) -> tuple[str, int]:
    return german_date(day), sum(cents for charge, cents in accrual.cents_in().items() if charge in cap.counted)


def _remarks(cap: RevenueCap, accrued: Accrued, estimated: int) -> list[str]:
    remarks = [
        *accrued.notes,
        *(balance_warnings(cap.network, accrued.period, accrued.balance) if accrued.balance else ()),
    ]
    if cap.year >= timezone.localdate().year:
        remarks.append(f"Das Jahr {cap.year} ist nicht zu Ende; das ist eine Hochrechnung.")
    if accrued.unbilled_points:
        points = german(accrued.unbilled_points)
        remarks.append(
            f"Noch nicht abgerechnet und daher geschätzt: {german_euros(estimated)} (Marktlokationen: {points})."
        )
    invoices = Invoice.objects.standing().filter(
        network=cap.network, kind=REGULAR, first_day__lt=accrued.period.end, last_day__gte=accrued.period.start
    )
    if count := invoices.filter(details__estimated=True).count():
        remarks.append(f"Rechnungen, die auf geschätzten Messwerten beruhen: {german(count)}.")
    if count := Correction.objects.filter(invoice__in=invoices).count():
        remarks.append(
            f"Rechnungen, die unter „Korrekturen“ warten und noch mit ihrem alten Betrag zählen: {german(count)}."
        )
    return remarks


def stored_account(fixed: FixedAccount) -> Account:
    fields = json.loads(fixed.document)
    del fields["format"]
    return Account(**fields)


def outdated_text(cap: RevenueCap, today: Account | None = None) -> str:
    """Empty while the fixed account holds. Without today's account, it goes by the cap and the year's invoices."""
    latest = cap.accounts.last()
    if latest is None:
        return ""
    fixed = stored_account(latest)
    if today is None and _is_billed_otherwise(cap, fixed):
        if cap.network.meter_points.all()[MOST_RECOMPUTED:].exists():
            return (
                f"Seit das Regulierungskonto {cap.year} festgeschrieben ist, wurde für dieses Jahr abgerechnet oder "
                "storniert. Bitte es erneut festschreiben."
            )
        with suppress(UserError):  # What it lacks is typed at the cap, and compared below.
            today = account_of(cap)
    today = today or replace(fixed, **_entered(cap))
    if today.interest_percent is not None and annuities_of(today) == annuities_of(fixed):
        return ""
    return (
        f"Das Regulierungskonto {cap.year} ist mit anderen Zahlen festgeschrieben (Differenz "
        f"{german_euros(fixed.difference)}). Bitte es erneut festschreiben."
    )


def _is_billed_otherwise(cap: RevenueCap, fixed: Account) -> bool:
    billed = billed_by_charge(cap.network, cap.year)
    return any(billed[charge] != fixed.billed.get(charge, 0) for charge in cap.counted)


def fix_account(
    actor: Actor, cap: RevenueCap, progress: Progress = no_progress, even_incomplete: bool = False
) -> FixedAccount:
    """Fixing the same figures again changes nothing."""
    require_fixable(cap)
    account = account_of(cap, progress)
    if not (account.billed or account.estimated or account.taken_over):
        raise UserError(f"Für {cap.year} lässt sich kein Erlös berechnen. Die Gründe nennt das Regulierungskonto.")
    if account.gaps and not even_incomplete:
        raise UserError(
            *account.gaps,
            "Was fehlt, ginge als Mindererlös in die Annuitäten. Bitte die Daten ergänzen. Oder den fehlenden Erlös "
            "als weitere Differenz mit Minus eintragen und „Auch unvollständig festschreiben“ wählen (--incomplete).",
        )
    document = json.dumps({"format": 1, **asdict(account)}, ensure_ascii=False)
    with transaction.atomic():
        cap.network.lock()
        latest = cap.accounts.last()
        if latest and latest.document == document:
            return latest
        fixed = cap.accounts.create(frozen_by=actor.name, document=document, sha256=storage.sha256(document.encode()))
        audit.record(actor, cap, f"Regulierungskonto festgeschrieben: Differenz {german_euros(account.difference)}")
    return fixed


def require_fixable(cap: RevenueCap) -> None:
    permitted_by(cap)
    if cap.year >= timezone.localdate().year:
        raise UserError(f"Das Konto lässt sich erst nach dem Ende von {cap.year} festschreiben.")
    if cap.interest_percent is None:
        raise UserError(f"Für {cap.year} fehlt der Zinssatz. Bitte an der Erlösobergrenze ergänzen.")


def annuities_of(account: Account) -> dict[int, int]:
    return annuities(account.schedule())
