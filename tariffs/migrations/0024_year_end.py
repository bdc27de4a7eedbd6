import django.core.validators
from django.db import migrations

import backoffice.fields


class Migration(migrations.Migration):
    dependencies = [
        ("tariffs", "0023_derived_sheets"),
    ]

    operations = [
        migrations.AddField(
            model_name="network",
            name="loss_percent",
            field=backoffice.fields.ExactField(
                blank=True,
                help_text="Der Anteil der Einspeisung, den keine Marktlokation entnimmt. Leer: 0.",
                null=True,
                validators=[django.core.validators.MaxValueValidator(10)],
                verbose_name="Eigenverbrauch und Verluste (%)",
            ),
        ),
    ]
