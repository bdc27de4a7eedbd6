import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("billing", "0046_free_orders_have_a_network"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Upload",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("at", models.DateTimeField(default=django.utils.timezone.now, verbose_name="Zeit")),
                ("name", models.CharField(max_length=200, verbose_name="Datei")),
                ("path", models.CharField(blank=True, max_length=100)),
                ("size", models.BigIntegerField(default=0)),
                ("kind", models.CharField(blank=True, max_length=20)),
                ("headings", models.CharField(blank=True, db_index=True, max_length=64)),
                ("mapping", models.JSONField(default=dict)),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("waiting", "noch nicht gespeichert"),
                            ("stored", "gespeichert"),
                            ("undone", "zurückgenommen"),
                        ],
                        default="waiting",
                        max_length=7,
                        verbose_name="Stand",
                    ),
                ),
                ("summary", models.TextField(blank=True, verbose_name="Ergebnis")),
                ("old_items", models.JSONField(default=list)),
                (
                    "user",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                        verbose_name="Wer",
                    ),
                ),
            ],
            options={
                "verbose_name": "Datei",
                "verbose_name_plural": "Dateien",
                "default_permissions": ("view",),
            },
        ),
        migrations.CreateModel(
            name="RecordingUpload",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "upload",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="+", to="billing.upload"
                    ),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="RecordedChange",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("model", models.CharField(max_length=40)),
                ("row_id", models.BigIntegerField()),
                ("old", models.TextField(null=True)),
                ("new", models.TextField(null=True)),
                (
                    "upload",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="changes", to="billing.upload"
                    ),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
    ]
