from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("billing", "0042_year_end"),
    ]

    operations = [
        migrations.AddField(
            model_name="marketrules",
            name="versions_hold_until",
            field=models.DateField(editable=False, null=True, verbose_name="Formate bestätigt bis"),
        ),
    ]
