import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("billing", "0045_market_area"),
        ("tariffs", "0025_market_area"),
    ]

    operations = [
        migrations.AlterField(
            model_name="freeorder",
            name="network",
            field=models.ForeignKey(
                blank=True,
                help_text="Nur ohne Marktlokation.",
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="tariffs.network",
                verbose_name="Netz",
            ),
        ),
    ]
