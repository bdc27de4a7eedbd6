from typing import Any

from django.db import migrations, models


def keep_leeway(apps: Any, schema_editor: Any) -> None:
    apps.get_model("billing", "Correction").objects.filter(may_stand=True).update(has_same_days=True)


class Migration(migrations.Migration):
    dependencies = [
        ("billing", "0027_codes_for_holds"),
    ]

    operations = [
        migrations.AddField(
            model_name="accepteddifference",
            name="difference",
            field=models.BigIntegerField(null=True),
        ),
        migrations.AddField(
            model_name="correction",
            name="has_same_days",
            field=models.BooleanField(default=False),
        ),
        migrations.RunPython(keep_leeway, migrations.RunPython.noop),
    ]
