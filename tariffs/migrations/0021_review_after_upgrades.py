from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("tariffs", "0020_automation_waits_for_its_night"),
    ]

    operations = [
        migrations.AddField(
            model_name="network",
            name="needs_review",
            field=models.BooleanField(default=False, editable=False),
        ),
    ]
