from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [
        ("tariffs", "0015_rlm_year_is_no_setting"),
    ]

    operations = [
        migrations.RemoveField(
            model_name="network",
            name="forecast_follows_consumption",
        ),
    ]
