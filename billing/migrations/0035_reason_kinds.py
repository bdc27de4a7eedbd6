from typing import Any

from django.db import migrations, models


def name_the_reasons(apps: Any, schema_editor: Any) -> None:
    files = apps.get_model("billing", "Interchange").objects
    files.filter(reason="Unverändert noch einmal gesendet.").update(reason_kind="sent_again")
    files.filter(direction="out", reason__endswith="(Code 26).").update(reason_kind="seen_before")
    corrections = apps.get_model("billing", "Correction").objects
    corrections.filter(remark="Die Netznutzungsrechnung ist storniert.").update(awaits_invoice=True)


class Migration(migrations.Migration):
    dependencies = [
        ("billing", "0034_review_after_corrected_rules"),
    ]

    operations = [
        migrations.AddField(
            model_name="correction",
            name="awaits_invoice",
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name="interchange",
            name="reason_kind",
            field=models.CharField(
                blank=True, choices=[("sent_again", "Sent Again"), ("seen_before", "Seen Before")], max_length=11
            ),
        ),
        migrations.RunPython(name_the_reasons, migrations.RunPython.noop),
    ]
