from typing import Any

from django.db import migrations


def forget_kept_figures(apps: Any, schema_editor: Any) -> None:
    apps.get_model("billing", "Overview").objects.all().delete()
    apps.get_model("backoffice", "Job").objects.filter(kind="export", params__format="backup").update(kind="backup")


class Migration(migrations.Migration):
    dependencies = [
        ("backoffice", "0004_identity"),
        ("billing", "0035_reason_kinds"),
    ]

    operations = [
        migrations.DeleteModel(
            name="Outlook",
        ),
        migrations.RunPython(forget_kept_figures, migrations.RunPython.noop),
    ]
