import django.core.validators
import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("billing", "0047_uploads"),
        ("tariffs", "0025_market_area"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="DoomedFile",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("path", models.CharField(max_length=300, unique=True)),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.AddField(
            model_name="numberrange",
            name="erased",
            field=models.IntegerField(default=0),
        ),
        migrations.AddField(
            model_name="supplyperiod",
            name="is_business",
            field=models.BooleanField(
                default=False,
                help_text="Keine natürliche Person: Die Messwerte bleiben so lange wie Belege.",
                verbose_name="Unternehmen",
            ),
        ),
        migrations.AlterField(
            model_name="customervalue",
            name="invoice",
            field=models.ForeignKey(
                null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="billing.invoice"
            ),
        ),
        migrations.CreateModel(
            name="ErasedPast",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("open_from", models.DateField()),
                (
                    "meter_point",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE, related_name="erased_past", to="billing.meterpoint"
                    ),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Erasure",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("proposed", "vorgeschlagen"),
                            ("released", "freigegeben, nicht beendet"),
                            ("done", "gelöscht"),
                            ("discarded", "verworfen"),
                        ],
                        default="proposed",
                        max_length=9,
                        verbose_name="Stand",
                    ),
                ),
                ("first_years", models.JSONField()),
                ("proposed_at", models.DateTimeField(default=django.utils.timezone.now, verbose_name="Vorgeschlagen")),
                ("released_by", models.CharField(blank=True, max_length=150, verbose_name="Freigabe von")),
                ("expected", models.JSONField()),
                ("erased", models.JSONField(default=list)),
                ("backed_up_on", models.DateField(null=True)),
                ("ended_on", models.DateField(null=True, verbose_name="Beendet")),
                (
                    "author",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                        verbose_name="Vorschlag von",
                    ),
                ),
                (
                    "network",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="erasures",
                        to="tariffs.network",
                        verbose_name="Netz",
                    ),
                ),
            ],
            options={
                "verbose_name": "Löschung",
                "verbose_name_plural": "Löschungen",
                "permissions": [
                    ("release_erasure", "Löschungen freigeben"),
                    ("disclose_customer", "Auskunft erteilen"),
                ],
                "default_permissions": ("add", "view"),
            },
        ),
        migrations.CreateModel(
            name="RetentionRules",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "measurements",
                    models.PositiveSmallIntegerField(
                        default=3,
                        help_text="§§ 60 Abs. 6, 66 Abs. 3 MsbG",
                        validators=[
                            django.core.validators.MinValueValidator(2),
                            django.core.validators.MaxValueValidator(30),
                        ],
                        verbose_name="Messwerte natürlicher Personen (Jahre)",
                    ),
                ),
                (
                    "contacts",
                    models.PositiveSmallIntegerField(
                        default=3,
                        help_text="Angenommen, nach § 195 BGB",
                        validators=[
                            django.core.validators.MinValueValidator(2),
                            django.core.validators.MaxValueValidator(30),
                        ],
                        verbose_name="Namen früherer Kunden (Jahre)",
                    ),
                ),
                (
                    "messages",
                    models.PositiveSmallIntegerField(
                        default=6,
                        help_text="§ 147 Abs. 3 AO",
                        validators=[
                            django.core.validators.MinValueValidator(6),
                            django.core.validators.MaxValueValidator(30),
                        ],
                        verbose_name="Nachrichten (Jahre)",
                    ),
                ),
                (
                    "vouchers",
                    models.PositiveSmallIntegerField(
                        default=8,
                        help_text="§ 147 Abs. 3 AO, § 14b UStG",
                        validators=[
                            django.core.validators.MinValueValidator(8),
                            django.core.validators.MaxValueValidator(30),
                        ],
                        verbose_name="Rechnungen und andere Belege (Jahre)",
                    ),
                ),
                (
                    "journal",
                    models.PositiveSmallIntegerField(
                        default=10,
                        help_text="§ 147 Abs. 3 AO",
                        validators=[
                            django.core.validators.MinValueValidator(10),
                            django.core.validators.MaxValueValidator(30),
                        ],
                        verbose_name="Journal und Abgrenzungen (Jahre)",
                    ),
                ),
                (
                    "held_from",
                    models.PositiveSmallIntegerField(
                        blank=True,
                        help_text=(
                            "Etwa für eine Betriebsprüfung. Aus diesem Jahr und den späteren wird nichts gelöscht."
                        ),
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(1990),
                            django.core.validators.MaxValueValidator(2089),
                        ],
                        verbose_name="Löschsperre ab dem Jahr",
                    ),
                ),
                (
                    "network",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE, to="tariffs.network", verbose_name="Netz"
                    ),
                ),
            ],
            options={
                "verbose_name": "Aufbewahrungsfristen",
                "verbose_name_plural": "Aufbewahrungsfristen",
            },
        ),
        migrations.CreateModel(
            name="CarriedBalance",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("amount", models.BigIntegerField(default=0)),
                ("network", models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, to="tariffs.network")),
                ("supplier", models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, to="billing.supplier")),
            ],
            options={
                "default_permissions": (),
                "constraints": [models.UniqueConstraint(fields=("network", "supplier"), name="one_carried_balance")],
            },
        ),
        migrations.CreateModel(
            name="KeptYear",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("year", models.SmallIntegerField()),
                ("document", models.TextField()),
                ("sha256", models.CharField(max_length=64)),
                ("network", models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, to="tariffs.network")),
            ],
            options={
                "default_permissions": (),
                "constraints": [models.UniqueConstraint(fields=("network", "year"), name="one_kept_year")],
            },
        ),
    ]
