"""Proves that every euro that a supplier paid is deducted, credited or refunded, and only once."""

from collections.abc import Iterator

from django.db.models import Count, Exists, F, OuterRef, Q, Sum

from backoffice.values.money import german_euros
from billing.invoicing.stranded import standing_deductions, stranded_instalments
from billing.models import Correction, Invoice, LateCharge, OpenItem, Payout, Transfer
from billing.verifying.findings import Finding, is_partly_erased

REBILL = "Bitte unter „Korrekturen“ stornieren und neu abrechnen („netzentgelt corrections --rebill“)."
CHECK_AND_REBILL = (
    "Bitte unter „Korrekturen“ alle Rechnungen neu prüfen und dann stornieren "
    "(„netzentgelt corrections --check --rebill“)."
)


def deductions() -> Iterator[Finding]:
    is_unpaid = Exists(OpenItem.objects.filter(invoice=OuterRef("instalment"), amount__gt=0))
    is_foreign = ~Q(instalment__supplier=F("invoice__supplier"))
    unsound = standing_deductions().filter(Q(is_unpaid) | is_foreign | Q(instalment__cancellation__isnull=False))
    for invoice, instalment in unsound.values_list("invoice__number", "instalment__number"):
        yield Finding(
            f"Rechnung {invoice}: Der abgezogene Abschlag {instalment} ist unbezahlt, storniert oder der eines anderen "
            "Lieferanten. Bitte die Rechnung stornieren und neu abrechnen."
        )
    counted = (
        standing_deductions().order_by().values_list("instalment__number", "instalment").annotate(times=Count("pk"))
    )
    for instalment, _, _ in counted.filter(times__gt=1):
        yield Finding(f"Der Abschlag {instalment} ist mehrmals abgezogen. Bitte die spätere Rechnung stornieren.")


def instalments() -> Iterator[Finding]:
    """One that is flagged, and whose days are not billed yet, only waits for its correction."""
    stranded = stranded_instalments().annotate(is_flagged=Exists(Correction.objects.filter(invoice=OuterRef("pk"))))
    rows = stranded.order_by("pk").values_list(
        "meter_point__market_location", "number", "gross", "is_billed", "is_flagged"
    )
    for location, number, gross, is_billed, is_flagged in rows:
        yield Finding(
            f"Marktlokation {location}: Den Abschlag {number} über {german_euros(gross)} zieht keine Rechnung mehr ab. "
            f"{REBILL if is_flagged else CHECK_AND_REBILL}",
            "Abschläge, die auf ihre Korrektur warten" if is_flagged and not is_billed else "",
        )


def payouts_and_late_charges() -> Iterator[Finding]:
    whole = Transfer.objects.filter(payout__in=Payout.objects.exclude(is_partly_erased()))
    for transfer in whole.annotate(credits=Sum("lines__amount")).exclude(amount=-F("credits")):
        yield Finding(f"Die Überweisung {transfer.reference} entspricht nicht ihren Guthaben.")
    for payout in Payout.objects.annotate(parts=Sum("transfers__amount")).exclude(total=F("parts")):
        yield Finding(f"Die {payout} entspricht nicht ihren Überweisungen.")
    charged = Invoice.objects.annotate(charged=Sum(F("charges_for__interest") + F("charges_for__flat_fee")))
    for invoice in charged.filter(pk__in=LateCharge.objects.values("billed_with"), charged__gt=F("net")):
        yield Finding(f"Rechnung {invoice}: Es sind mehr Verzugszinsen vermerkt als berechnet.")
