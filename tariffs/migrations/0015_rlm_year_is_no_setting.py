from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [
        ("tariffs", "0014_dormant"),
    ]

    operations = [
        migrations.RemoveField(
            model_name="network",
            name="later_supplier_pays_peak",
        ),
    ]
