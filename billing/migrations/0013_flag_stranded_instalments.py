"""The first release could leave a paid instalment that no invoice deducts. Such a one is flagged for correction."""

from typing import Any

from django.db import migrations
from django.db.models import Exists, OuterRef, Q


def flag_stranded_instalments(apps: Any, schema_editor: Any) -> None:
    def rows(name: str) -> Any:
        return apps.get_model("billing", name).objects

    point, day = OuterRef("meter_point"), OuterRef("last_day")
    standing = rows("Invoice").filter(number__isnull=False, cancellation=None)
    deductions = rows("Deduction").filter(
        instalment=OuterRef("pk"), invoice__number__isnull=False, invoice__cancellation=None
    )
    supplies = rows("SupplyPeriod").filter(
        Q(last_day=None) | Q(last_day__gte=day), meter_point=point, supplier=OuterRef("supplier"), first_day__lte=day
    )
    invoices = standing.filter(kind="regular", meter_point=point, first_day__lte=day, last_day__gte=day)
    openings = rows("OpeningBalance").filter(meter_point=point, billed_until__gte=day)
    stranded = (
        standing.filter(~Exists(deductions), kind="instalment", correction=None)
        .exclude(Q(Exists(openings), is_taken_over=True))
        .filter(~Exists(supplies) | Exists(invoices) | Exists(openings))
    )
    remark = "Diesen Abschlag zieht keine Rechnung mehr ab."
    rows("Correction").bulk_create(
        rows("Correction").model(invoice_id=pk, cause="Prüfung beim Update", difference=-net, remark=remark)
        for pk, net in stranded.values_list("pk", "net")
    )


class Migration(migrations.Migration):
    dependencies = [("billing", "0012_accepted_differences")]
    operations = [migrations.RunPython(flag_stranded_instalments, migrations.RunPython.noop)]
