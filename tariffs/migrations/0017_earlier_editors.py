from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("tariffs", "0016_forecasts_follow_consumption"),
    ]

    operations = [
        migrations.AddField(
            model_name="pricesheet",
            name="earlier_editors",
            field=models.JSONField(default=list, editable=False),
        ),
    ]
