"""The figures that a run's page shows, kept at the run."""

from collections.abc import Iterable

from django.db.models import Count, Q, Sum

from billing.models import Invoice, InvoiceLine, Run


def refresh_summaries(run_ids: Iterable[int | None]) -> None:
    for run in Run.objects.filter(pk__in=[pk for pk in run_ids if pk]):
        invoices = run.invoices.order_by()
        by_supplier = invoices.values_list("supplier__name").annotate(
            Count("pk"), Sum("net"), Sum("vat"), Sum("payable")
        )
        by_charge = (
            InvoiceLine.objects.filter(invoice__run=run).order_by().values_list("charge").annotate(Sum("amount"))
        )
        is_draft = Q(number=None)
        run.summary = {
            "suppliers": sorted([name, *map(int, sums)] for name, *sums in by_supplier),
            "charges": {charge: int(cents) for charge, cents in by_charge},
            "parked": run.parked.count(),
            "first_held": list(Invoice.objects.held().filter(run=run).order_by("pk").values_list("pk", flat=True)[:50]),
            **invoices.aggregate(
                invoices=Count("pk"),
                drafts=Count("pk", filter=is_draft),
                held=Count("pk", filter=is_draft & ~Q(hold_reason="")),
            ),
        }
        run.save()
