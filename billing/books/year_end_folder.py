"""What an auditor gets for a year's end. All of it comes from one accrual, so its parts agree."""

import io
import zipfile
from collections.abc import Iterator
from dataclasses import replace

from django.utils import timezone

from backoffice import storage
from backoffice.values.periods import Period, german_date
from billing.books.levy import levy_report_from
from billing.books.year_end_report import accrual_report
from billing.models import RevenueCap, YearEnd
from billing.receivables.balances import ages_grid
from billing.receivables.day_balances import ages_on
from billing.revenue.account import account_from, as_accrued
from billing.revenue.account_report import account_report
from billing.revenue.accrual import Accrual
from billing.revenue.accruing import Accrued, gaps_of
from billing.revenue.gas_balance import balance_report
from billing.revenue.presenting import FILE_KINDS, Report
from tariffs.models import Network


def cap_of(network: Network, period: Period) -> RevenueCap | None:
    """None unless the period is a whole year that has its cap."""
    cap = RevenueCap.of(network, period.start.year)
    return cap if period.is_one_year and cap.amount is not None else None


def _receivables_report(network: Network, period: Period) -> Report:
    day = period.last_day
    ages = [(supplier.name, cents) for supplier, cents in ages_on(network, day).items() if any(cents)]
    intro = "Brutto, nach den Tagen seit der Fälligkeit. Ein positiver Saldo ist eine Forderung des Netzbetreibers."
    return Report(network, f"Forderungen am {german_date(day)}", "forderungen", intro, [ages_grid(ages, day)])


def folder_files(network: Network, accrued: Accrued, accrual: Accrual, stamp: str) -> Iterator[tuple[str, bytes]]:
    period = accrued.period
    reports = {
        "1-abgrenzung": accrual_report(network, period.last_day, accrual, stamp),
        "2-netzbilanz": balance_report(network, period, accrued.balance, [*gaps_of(accrued), *accrued.notes]),
        "3-forderungen": _receivables_report(network, period),
    }
    if period.is_one_year:
        reports["4-konzessionsabgabe"] = levy_report_from(network, accrued)
    if cap := cap_of(network, period):
        account = replace(account_from(cap, accrued), accrual=as_accrued(cap, accrual, timezone.localdate()))
        reports["5-regulierungskonto"] = account_report(network, account, "mit der Abgrenzung")
    for name, report in reports.items():
        yield from ((f"{name}.{kind}", report.file(kind)) for kind in FILE_KINDS)


def folder_zip(frozen: YearEnd) -> bytes:
    sums = [f"{frozen.sha256}  abgrenzung.json\n"]
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("abgrenzung.json", frozen.document)
        for file in frozen.files.order_by("name"):
            archive.writestr(file.name, storage.content_of(file))
            sums.append(f"{file.sha256}  {file.name}\n")
        archive.writestr("SHA256SUMS", "".join(sums))
        if frozen.is_withdrawn:
            archive.writestr("ZURUECKGENOMMEN.txt", str(frozen.withdrawal))
    return packed.getvalue()
