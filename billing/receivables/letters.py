"""What the letters to a supplier share, and the one that asks it to confirm its balance."""

from datetime import date

from django.utils import timezone

from backoffice.pdf import render_pdf
from backoffice.values import countries
from backoffice.values.periods import Period
from billing.models import Supplier
from billing.receivables.balances import account_summary
from billing.receivables.day_balances import DayBalance
from tariffs.models import Network


def code_label(*, is_end_customer: bool) -> str:
    """What every letter calls its recipient's code. An end customer is no market partner, and has no Codenummer."""
    return "Kundennummer" if is_end_customer else "Ihre Codenummer"


def letter_head(network: Network, supplier: Supplier, title: str, day: date) -> dict[str, object]:
    return {
        "title": title,
        "operator": network.letterhead(),
        "recipient": supplier,
        "code_label": code_label(is_end_customer=supplier.is_end_customer),
        "country": countries.address_line(supplier.country),
        "day": day,
    }


def render_confirmation(network: Network, balance: DayBalance, cut_off: date) -> bytes:
    head = letter_head(network, balance.supplier, "Saldenbestätigung", timezone.localdate())
    grid = account_summary(network, balance.supplier, Period.inclusive(date(cut_off.year, 1, 1), cut_off))
    figures = {"cut_off": cut_off, "balance": balance, "amount": abs(balance.balance), "grid": grid}
    return render_pdf("billing/pdf/confirmation.html", head | figures)
