from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [
        ("tariffs", "0017_earlier_editors"),
    ]

    operations = [
        migrations.RemoveField(
            model_name="network",
            name="payment_source",
        ),
    ]
