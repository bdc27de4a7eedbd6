import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("backoffice", "0004_identity"),
    ]

    operations = [
        migrations.CreateModel(
            name="LiftedGuards",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "nowhere",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="backoffice.liftedguards",
                    ),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
    ]
