import django.utils.timezone
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("billing", "0039_payments_are_movements"),
    ]

    operations = [
        migrations.AddField(
            model_name="bankentry",
            name="is_payer_assumed",
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name="refusedstatement",
            name="day",
            field=models.DateField(default=django.utils.timezone.localdate),
        ),
    ]
