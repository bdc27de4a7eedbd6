from typing import Any

from django.db import migrations


def ask_for_a_review(apps: Any, schema_editor: Any) -> None:
    issued = apps.get_model("billing", "Invoice").objects.filter(number__isnull=False, is_taken_over=False)
    apps.get_model("tariffs", "Network").objects.filter(pk__in=issued.values("network")).update(needs_review=True)
    apps.get_model("billing", "Overview").objects.all().delete()


class Migration(migrations.Migration):
    dependencies = [
        ("billing", "0033_withheld_accounts"),
        ("tariffs", "0021_review_after_upgrades"),
    ]

    operations = [migrations.RunPython(ask_for_a_review, migrations.RunPython.noop)]
