"""What the routine would do if it ran now. It plans as the night does, and rolls that back."""

from collections.abc import Iterator
from datetime import date

from django.db import transaction
from django.db.models import Count, Sum
from django.utils import timezone

from backoffice.errors import UserError
from backoffice.values.money import german, german_euros
from backoffice.values.periods import DAY, german_date
from billing.calculation.kinds import Family
from billing.dunning.defaults import remindable
from billing.invoicing.appointments import due_points
from billing.invoicing.drafts import Drafter
from billing.metering.overdue_readings import estimate_readings
from billing.models import Invoice
from billing.routine.daily import FIRST_HOUR
from billing.routine.steps import AUTOMATION, Day, has_begun_settling
from tariffs.models import Network

MOST_TRIED = 2000  # Meter points.
NOT_SETTLING = (
    "Mehr- und Mindermengen rechnet die Automatik erst ab, wenn am Netz „Mehr- und Mindermengen ab“ steht oder Sie "
    "einmal selbst welche ausgestellt haben."
)


def next_night() -> date:
    now = timezone.localtime()
    return now.date() if now.hour < FIRST_HOUR else now.date() + DAY


def preview(network: Network) -> list[str]:
    day = Day(network, settling_seconds=0)
    start = f"Die Automatik läuft am {german_date(next_night())} um {FIRST_HOUR} Uhr. Das täte sie nach heutigem Stand."
    with transaction.atomic():
        try:
            sentences = list(_steps(day))
        except UserError as error:
            sentences = [f"Sie könnte nichts abrechnen. {error}"]
        transaction.set_rollback(True)
    if (count := network.meter_points.count()) > MOST_TRIED:
        sentences.append(
            f"Geschätzt und entworfen ist das nur für {german(MOST_TRIED)} von {german(count)} Marktlokationen."
        )
    if day.rules.settles and not has_begun_settling(network):
        sentences.append(NOT_SETTLING)
    return [start, *sentences]


def _steps(day: Day) -> Iterator[str]:
    rules = day.rules
    if rules.estimates:
        count, _ = estimate_readings(AUTOMATION, day.network, day.points_to_estimate()[:MOST_TRIED], day.overdue_on)
        yield f"Überfällige Ablesungen schätzen: {german(count)}."
    issued = 0
    families = {Family.NETWORK: "Rechnungen und Abschläge"}
    if rules.settles and has_begun_settling(day.network):
        families[Family.SETTLEMENT] = "Mehr- und Mindermengen"
    for family, label in families.items():
        if rules.drafts or family == Family.SETTLEMENT:
            ids = due_points(day.network, family, day.today)[:MOST_TRIED]
            Drafter(day.network, family).draft(ids, day.today, None, rules.grace_days)
        day.hold_doubtful(family)
        sums = day.ready(family).aggregate(count=Count("pk"), payable=Sum("payable", default=0))
        held = Invoice.objects.drafts_of(day.network, family).held().count()
        issued += sums["count"] if rules.issues else 0
        yield (
            f"{label} {'ausstellen' if rules.issues else 'entwerfen'}: {german(sums['count'])}, über "
            f"{german_euros(sums['payable'])}. Zur Prüfung blieben liegen: {german(held)}."
        )
    if rules.sends:
        earlier = day.invoices_to_send().count()
        yield f"Rechnungen versenden: {german(issued + earlier)}, davon früher ausgestellte: {german(earlier)}."
    if rules.reminds:
        count = remindable(day.items_to_remind(), day.today).count()
        yield f"Mahnungen vorbereiten, zu überfälligen Posten: {german(count)}."


def tell_first_night(network: Network, **_: object) -> list[str]:
    return preview(network)
