import django.core.validators
import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models

import backoffice.fields


class Migration(migrations.Migration):
    dependencies = [
        ("billing", "0041_cap_terms"),
        ("tariffs", "0024_year_end"),
    ]

    operations = [
        migrations.AddField(
            model_name="bookkeeping",
            name="accrued_claims",
            field=models.PositiveIntegerField(
                blank=True,
                help_text="Leer: 1410, im SKR 04 1210.",
                null=True,
                validators=[django.core.validators.MaxValueValidator(999999999)],
                verbose_name="Abgegrenzte Forderungen",
            ),
        ),
        migrations.AddField(
            model_name="bookkeeping",
            name="accrued_debts",
            field=models.PositiveIntegerField(
                blank=True,
                help_text="Leer: 1610, im SKR 04 3310.",
                null=True,
                validators=[django.core.validators.MaxValueValidator(999999999)],
                verbose_name="Abgegrenzte Verbindlichkeiten",
            ),
        ),
        migrations.AddField(
            model_name="bookkeeping",
            name="levy_expense",
            field=models.PositiveIntegerField(
                blank=True,
                help_text="Leer: 4390, im SKR 04 6430.",
                null=True,
                validators=[django.core.validators.MaxValueValidator(999999999)],
                verbose_name="Aufwand für Konzessionsabgabe",
            ),
        ),
        migrations.AddField(
            model_name="bookkeeping",
            name="levy_owed",
            field=models.PositiveIntegerField(
                blank=True,
                help_text="Leer: 1610, im SKR 04 3310.",
                null=True,
                validators=[django.core.validators.MaxValueValidator(999999999)],
                verbose_name="Verbindlichkeiten gegenüber Gemeinden",
            ),
        ),
        migrations.AddField(
            model_name="bookkeeping",
            name="levy_revenue",
            field=models.PositiveIntegerField(
                blank=True,
                help_text="Leer: 8201, im SKR 04 4201.",
                null=True,
                validators=[django.core.validators.MaxValueValidator(999999999)],
                verbose_name="Berechnete Konzessionsabgabe",
            ),
        ),
        migrations.AddField(
            model_name="capdifference",
            name="is_beside_old_system",
            field=models.BooleanField(default=False, verbose_name="Ist nicht der Erlös des Vorsystems"),
        ),
        migrations.CreateModel(
            name="NetworkFigures",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "year",
                    models.PositiveSmallIntegerField(
                        validators=[
                            django.core.validators.MinValueValidator(1990),
                            django.core.validators.MaxValueValidator(2099),
                        ],
                        verbose_name="Jahr",
                    ),
                ),
                (
                    "low_km",
                    backoffice.fields.ExactField(blank=True, null=True, verbose_name="Leitungen im Niederdruck (km)"),
                ),
                (
                    "medium_km",
                    backoffice.fields.ExactField(blank=True, null=True, verbose_name="Leitungen im Mitteldruck (km)"),
                ),
                (
                    "high_km",
                    backoffice.fields.ExactField(blank=True, null=True, verbose_name="Leitungen im Hochdruck (km)"),
                ),
                (
                    "low_points",
                    models.PositiveIntegerField(
                        blank=True,
                        null=True,
                        validators=[django.core.validators.MaxValueValidator(99999999)],
                        verbose_name="Ausspeisepunkte im Niederdruck",
                    ),
                ),
                (
                    "medium_points",
                    models.PositiveIntegerField(
                        blank=True,
                        null=True,
                        validators=[django.core.validators.MaxValueValidator(99999999)],
                        verbose_name="Ausspeisepunkte im Mitteldruck",
                    ),
                ),
                (
                    "high_points",
                    models.PositiveIntegerField(
                        blank=True,
                        null=True,
                        validators=[django.core.validators.MaxValueValidator(99999999)],
                        verbose_name="Ausspeisepunkte im Hochdruck",
                    ),
                ),
                (
                    "offtake_kwh",
                    backoffice.fields.ExactField(
                        blank=True,
                        help_text="Leer: wird berechnet.",
                        null=True,
                        verbose_name="Entnommene Jahresarbeit (kWh)",
                    ),
                ),
                (
                    "peak_kw",
                    backoffice.fields.ExactField(
                        blank=True,
                        help_text="Leer: aus den Einspeisungen.",
                        null=True,
                        verbose_name="Zeitgleiche Jahreshöchstlast (kW)",
                    ),
                ),
                ("peak_at", models.DateTimeField(blank=True, null=True, verbose_name="Ihr Zeitpunkt")),
                ("published", models.JSONField(editable=False, null=True)),
                (
                    "released_by",
                    models.CharField(blank=True, editable=False, max_length=150, verbose_name="Freigegeben von"),
                ),
                ("released_at", models.DateTimeField(editable=False, null=True, verbose_name="Freigegeben am")),
                (
                    "network",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="figures",
                        to="tariffs.network",
                        verbose_name="Netz",
                    ),
                ),
            ],
            options={
                "verbose_name": "Netzdaten",
                "verbose_name_plural": "Netzdaten",
                "ordering": ("network__name", "-year"),
                "permissions": [("release_networkfigures", "Netzdaten veröffentlichen")],
                "unique_together": {("network", "year")},
            },
        ),
        migrations.CreateModel(
            name="DiameterClass",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(max_length=60, verbose_name="Durchmesserklasse")),
                ("km", backoffice.fields.ExactField(verbose_name="Länge (km)")),
                (
                    "figures",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="diameters",
                        to="billing.networkfigures",
                    ),
                ),
            ],
            options={
                "verbose_name": "Durchmesserklasse",
                "verbose_name_plural": "Hochdruckleitungen nach Durchmesser",
                "ordering": ("pk",),
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="YearEndFile",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("path", models.CharField(max_length=300)),
                ("sha256", models.CharField(max_length=64, verbose_name="SHA-256")),
                ("stored_at", models.DateTimeField(default=django.utils.timezone.now, verbose_name="Abgelegt")),
                ("name", models.CharField(max_length=60)),
                (
                    "year_end",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="files", to="billing.yearend"
                    ),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="MetDuty",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("key", models.CharField(max_length=40)),
                ("title", models.CharField(max_length=200, verbose_name="Was")),
                ("noted_by", models.CharField(max_length=150, verbose_name="Vermerkt von")),
                ("noted_at", models.DateTimeField(default=django.utils.timezone.now, verbose_name="Am")),
                (
                    "network",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="met_duties",
                        to="tariffs.network",
                        verbose_name="Netz",
                    ),
                ),
            ],
            options={
                "verbose_name": "Frist",
                "verbose_name_plural": "Fristen",
                "default_permissions": ("add", "view"),
                "unique_together": {("network", "key")},
            },
        ),
        migrations.CreateModel(
            name="Municipality",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "name",
                    models.CharField(
                        blank=True,
                        help_text="Wie an den Marktlokationen. Leer: die ohne Gemeindeangabe.",
                        max_length=100,
                        verbose_name="Gemeinde",
                    ),
                ),
                (
                    "vat_from",
                    models.PositiveSmallIntegerField(
                        blank=True,
                        help_text="Wenn die Gemeinde auf die Konzessionsabgabe Umsatzsteuer schuldet (§ 2b UStG).",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(1990),
                            django.core.validators.MaxValueValidator(2099),
                        ],
                        verbose_name="Umsatzsteuer ab dem Jahr",
                    ),
                ),
                (
                    "account",
                    models.PositiveIntegerField(
                        blank=True,
                        help_text="Ihr Kreditor. Leer: das Sammelkonto der „Kontierung“.",
                        null=True,
                        validators=[django.core.validators.MaxValueValidator(999999999)],
                        verbose_name="Eigenes Konto",
                    ),
                ),
                (
                    "network",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="municipalities",
                        to="tariffs.network",
                        verbose_name="Netz",
                    ),
                ),
            ],
            options={
                "verbose_name": "Gemeinde",
                "verbose_name_plural": "Gemeinden",
                "ordering": ("name",),
                "unique_together": {("network", "name")},
            },
        ),
        migrations.CreateModel(
            name="NetworkInput",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("month", models.DateField(verbose_name="Monat")),
                ("kwh", backoffice.fields.ExactField(verbose_name="kWh")),
                ("peak_kw", backoffice.fields.ExactField(blank=True, null=True, verbose_name="Höchstlast kW")),
                ("peak_at", models.DateTimeField(blank=True, null=True, verbose_name="Zeitpunkt")),
                (
                    "network",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="inputs",
                        to="tariffs.network",
                        verbose_name="Netz",
                    ),
                ),
            ],
            options={
                "verbose_name": "Einspeisung",
                "verbose_name_plural": "Einspeisungen ins Netz",
                "default_permissions": ("add", "view", "delete"),
                "constraints": [models.UniqueConstraint(fields=("network", "month"), name="one_input_a_month")],
            },
        ),
    ]
