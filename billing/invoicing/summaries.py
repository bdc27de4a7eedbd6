"""The figures that a run's page shows, kept at the run."""

from collections.abc import Iterable

from django.db.models import Count, Sum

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
        drafts = Invoice.objects.drafts().filter(run__unindexed=run)
        held = list(drafts.held().order_by("pk").values_list("pk", flat=True))
        run.summary = {
            "suppliers": sorted([name, *map(int, sums)] for name, *sums in by_supplier),
            "charges": {charge: int(cents) for charge, cents in by_charge},
            "parked": run.parked.count(),
            "first_held": held[:50],
            "invoices": sum(count for _, count, *_ in by_supplier),
            "drafts": drafts.count(),
            "held": len(held),
        }
        run.save()
