from typing import Any

from django.db import migrations


def forget_kept_figures(apps: Any, schema_editor: Any) -> None:
    apps.get_model("billing", "Overview").objects.all().delete()


class Migration(migrations.Migration):
    dependencies = [
        ("billing", "0035_reason_kinds"),
    ]

    operations = [
        migrations.DeleteModel(
            name="Outlook",
        ),
        migrations.RunPython(forget_kept_figures, migrations.RunPython.noop),
    ]
