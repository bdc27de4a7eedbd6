from django.db import migrations, models

import backoffice.fields


class Migration(migrations.Migration):
    dependencies = [
        ("tariffs", "0019_strangers_values_wait"),
    ]

    operations = [
        migrations.AddField(
            model_name="network",
            name="automation_since",
            field=models.DateTimeField(editable=False, null=True),
        ),
        migrations.AlterField(
            model_name="network",
            name="settles_from",
            field=models.DateField(
                blank=True,
                help_text="Rechnungen, die vorher enden, hat ein anderes System ausgeglichen. Leer: alle; die Automatik beginnt damit erst nach Ihrem ersten Lauf.",
                null=True,
                validators=[backoffice.fields.usual_year],
                verbose_name="Mehr- und Mindermengen ab",
            ),
        ),
    ]
