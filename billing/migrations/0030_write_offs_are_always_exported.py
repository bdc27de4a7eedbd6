from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [
        ("billing", "0029_vat_on_gas"),
    ]

    operations = [
        migrations.RemoveField(
            model_name="bookkeeping",
            name="exports_write_offs",
        ),
    ]
