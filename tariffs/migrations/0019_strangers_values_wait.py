from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("tariffs", "0018_an_advice_is_never_money"),
    ]

    operations = [
        migrations.AlterField(
            model_name="network",
            name="meter_operators",
            field=models.CharField(
                blank=True,
                help_text="Die Codenummern, deren Messwerte gelten; mehrere mit Leerzeichen. Andere werden ein Klärfall.",
                max_length=1000,
                verbose_name="Messstellenbetreiber",
            ),
        ),
    ]
