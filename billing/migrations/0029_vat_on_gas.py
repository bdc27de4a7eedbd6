import django.core.validators
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("billing", "0028_standing_with_a_reason"),
    ]

    operations = [
        migrations.AddField(
            model_name="bookkeeping",
            name="reduced_input_vat",
            field=models.PositiveIntegerField(
                blank=True,
                help_text="Leer: 1571, im SKR 04 1401.",
                null=True,
                validators=[django.core.validators.MaxValueValidator(999999999)],
                verbose_name="Vorsteuer 7 %",
            ),
        ),
        migrations.AddField(
            model_name="bookkeeping",
            name="reduced_vat",
            field=models.PositiveIntegerField(
                blank=True,
                help_text="Leer: 1771, im SKR 04 3801.",
                null=True,
                validators=[django.core.validators.MaxValueValidator(999999999)],
                verbose_name="Umsatzsteuer 7 %",
            ),
        ),
        migrations.AlterField(
            model_name="bookkeeping",
            name="other_vat",
            field=models.PositiveIntegerField(
                default=1775,
                validators=[django.core.validators.MaxValueValidator(999999999)],
                verbose_name="Umsatzsteuer, wenn nicht 19 oder 7 %",
            ),
        ),
    ]
