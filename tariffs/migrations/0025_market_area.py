from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("tariffs", "0024_year_end"),
    ]

    operations = [
        migrations.AddField(
            model_name="network",
            name="network_account",
            field=models.CharField(
                blank=True,
                help_text="Die Nummer beim Marktgebietsverantwortlichen.",
                max_length=35,
                verbose_name="Netzkonto",
            ),
        ),
    ]
