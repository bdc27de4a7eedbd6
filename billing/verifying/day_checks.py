"""Proves that no day is supplied or billed twice, and that none is left out in silence."""

from collections import defaultdict
from collections.abc import Iterator

from django.db.models import Exists, OuterRef
from django.utils import timezone
from more_itertools import chunked

from backoffice import jobs
from backoffice.errors import UserError
from backoffice.values.periods import Period
from billing.accounts.loading import load_accounts, point_ids, tariff_of
from billing.calculation.bills import REGULAR
from billing.calculation.coverage import Coverage, coverage_of
from billing.calculation.kinds import KINDS
from billing.calculation.planning import overlapping_terms
from billing.models import Invoice
from billing.verifying.findings import Finding
from tariffs.models import Network


def billed_twice() -> Iterator[Finding]:
    exclusive = [kind.key for kind in KINDS.values() if kind.is_exclusive]
    standing = Invoice.objects.standing().filter(kind__in=exclusive)
    earlier = standing.filter(
        meter_point=OuterRef("meter_point"),
        kind=OuterRef("kind"),
        pk__lt=OuterRef("pk"),
        first_day__lte=OuterRef("last_day"),
        last_day__gte=OuterRef("first_day"),
    )
    for invoice in standing.filter(Exists(earlier)):
        yield Finding(f"Rechnung {invoice}: Tage in {invoice.period} sind doppelt berechnet. Bitte stornieren.")


def days() -> Iterator[Finding]:
    today = timezone.localdate()
    for network in Network.objects.all():
        try:
            tariff = tariff_of(network)
        except UserError as error:
            yield Finding(f"Netz {network}: {error}")
            continue
        for ids in chunked(point_ids(network), jobs.chunk_size()):
            drafted = _drafted(ids)
            for point, account in load_accounts(ids):
                findings = [Finding(each.reason) for each in overlapping_terms(account)]
                for each in findings or _of_point(coverage_of(account, tariff, today), drafted[point.id]):
                    yield each._replace(text=f"Marktlokation {point.market_location}: {each.text}")


def _drafted(ids: list[int]) -> dict[int, set[Period]]:
    drafted = defaultdict(set)
    drafts = Invoice.objects.drafts().filter(meter_point__in=ids, kind=REGULAR)
    for point_id, first_day, last_day in drafts.values_list("meter_point", "first_day", "last_day"):
        drafted[point_id].add(Period.inclusive(first_day, last_day))
    return drafted


def _of_point(coverage: Coverage, drafted: set[Period]) -> Iterator[Finding]:
    for period in coverage.left_out:
        yield Finding(
            f"{period} ist beliefert und gemessen, wird aber von keinem Lauf abgerechnet oder gemeldet. Bitte die "
            "Messwerte dieser Tage prüfen."
        )
    for period in coverage.due:
        if period in drafted:
            yield Finding(
                f"{period} ist erst entworfen. Bitte ausstellen, oder nach Änderungen einen Lauf starten.",
                "Entwürfe",
            )
        else:
            yield Finding(f"{period} ist noch nicht abgerechnet. Bitte einen Lauf starten.", "Offene Zeiträume")
    for problem in coverage.parked:
        yield Finding(f"{problem.period} ist zurückgestellt. {problem.reason}", "Zurückgestellte Zeiträume")
