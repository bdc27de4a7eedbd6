from typing import Any

from django.db import migrations, models


def give_codes(apps: Any, schema_editor: Any) -> None:
    """The next run gives any other hold its own code."""
    drafts = apps.get_model("billing", "Invoice").objects.filter(number=None)
    drafts.filter(hold_reason__startswith="Automatik: ").update(hold_kind="routine")
    apps.get_model("billing", "Parked").objects.filter(reason__contains="unter „Leerstand“").update(mend_at="vacancy")


class Migration(migrations.Migration):
    dependencies = [
        ("billing", "0026_day_of_upholding"),
    ]

    operations = [
        migrations.AddField(
            model_name="invoice",
            name="hold_kind",
            field=models.CharField(blank=True, max_length=12),
        ),
        migrations.RunPython(give_codes, migrations.RunPython.noop),
    ]
