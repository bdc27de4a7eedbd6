import django.db.models.deletion
from django.db import migrations, models

import backoffice.fields


class Migration(migrations.Migration):
    dependencies = [
        ("billing", "0040_assumed_payer"),
    ]

    operations = [
        migrations.AlterModelOptions(
            name="cappart",
            options={
                "default_permissions": (),
                "ordering": ("pk",),
                "verbose_name": "Bestandteil",
                "verbose_name_plural": "Ohne Formel: die ganze Obergrenze als Beträge, samt vorgelagertem Netz",
            },
        ),
        migrations.AddField(
            model_name="proofbasis",
            name="derivation",
            field=models.TextField(blank=True),
        ),
        migrations.AddField(
            model_name="proofbasis",
            name="is_planned",
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name="revenuecap",
            name="actual_upstream",
            field=backoffice.fields.OptionalCentsField(
                blank=True,
                help_text="Nach dem Jahr. Die Abweichung geht ins Regulierungskonto.",
                null=True,
                verbose_name="Vorgelagerte Kosten, Ist",
            ),
        ),
        migrations.AddField(
            model_name="revenuecap",
            name="annuities",
            field=backoffice.fields.OptionalCentsField(
                blank=True,
                help_text="Leer: aus den Regulierungskonten übernehmen.",
                null=True,
                verbose_name="Annuitäten",
            ),
        ),
        migrations.AddField(
            model_name="revenuecap",
            name="biogas_levy",
            field=backoffice.fields.ExactField(blank=True, null=True, verbose_name="Biogasumlage"),
        ),
        migrations.AddField(
            model_name="revenuecap",
            name="bonus",
            field=backoffice.fields.OptionalCentsField(
                blank=True, help_text="Der ganze Effizienzbonus.", null=True, verbose_name="B0"
            ),
        ),
        migrations.AddField(
            model_name="revenuecap",
            name="capital_surcharge",
            field=backoffice.fields.OptionalCentsField(blank=True, null=True, verbose_name="Kapitalkostenaufschlag"),
        ),
        migrations.AddField(
            model_name="revenuecap",
            name="conversion_levy",
            field=backoffice.fields.ExactField(blank=True, null=True, verbose_name="Marktraumumstellungsumlage"),
        ),
        migrations.AddField(
            model_name="revenuecap",
            name="efficient_costs",
            field=backoffice.fields.OptionalCentsField(
                blank=True, help_text="Vorübergehend nicht beeinflussbar.", null=True, verbose_name="KAvnb"
            ),
        ),
        migrations.AddField(
            model_name="revenuecap",
            name="exit_price",
            field=backoffice.fields.ExactField(
                blank=True, help_text="€ je kWh/h und Jahr.", null=True, verbose_name="Ausspeiseentgelt"
            ),
        ),
        migrations.AddField(
            model_name="revenuecap",
            name="fixed_costs",
            field=backoffice.fields.OptionalCentsField(
                blank=True,
                help_text="Dauerhaft nicht beeinflussbar, ohne vorgelagertes Netz.",
                null=True,
                verbose_name="KAdnb",
            ),
        ),
        migrations.AddField(
            model_name="revenuecap",
            name="further_amount",
            field=backoffice.fields.OptionalCentsField(
                blank=True, help_text="Ein Abschlag ist negativ.", null=True, verbose_name="Sonstige Zuschläge"
            ),
        ),
        migrations.AddField(
            model_name="revenuecap",
            name="further_upstream",
            field=backoffice.fields.OptionalCentsField(
                blank=True, null=True, verbose_name="Weitere vorgelagerte Kosten"
            ),
        ),
        migrations.AddField(
            model_name="revenuecap",
            name="inefficient_costs",
            field=backoffice.fields.OptionalCentsField(
                blank=True, help_text="Beeinflussbar.", null=True, verbose_name="KAb"
            ),
        ),
        migrations.AddField(
            model_name="revenuecap",
            name="internal_order",
            field=backoffice.fields.ExactField(blank=True, null=True, verbose_name="Interne Bestellung (kWh/h)"),
        ),
        migrations.AddField(
            model_name="revenuecap",
            name="price_index",
            field=backoffice.fields.ExactField(
                blank=True, help_text="Des vorletzten Jahres; 2020 = 100.", null=True, verbose_name="VPI"
            ),
        ),
        migrations.AddField(
            model_name="revenuecap",
            name="productivity_percent",
            field=backoffice.fields.ExactField(blank=True, null=True, verbose_name="Xgen %"),
        ),
        migrations.AddField(
            model_name="revenuecap",
            name="transformation",
            field=backoffice.fields.OptionalCentsField(blank=True, null=True, verbose_name="Transformationselement"),
        ),
        migrations.AddField(
            model_name="revenuecap",
            name="typed_costs",
            field=backoffice.fields.OptionalCentsField(
                blank=True, help_text="Leer: berechnet.", null=True, verbose_name="Angepasste Kosten"
            ),
        ),
        migrations.AddField(
            model_name="revenuecap",
            name="typed_distribution",
            field=backoffice.fields.ExactField(
                blank=True, help_text="Leer: berechnet.", null=True, verbose_name="Verteilungsfaktor V"
            ),
        ),
        migrations.AddField(
            model_name="revenuecap",
            name="typed_productivity",
            field=backoffice.fields.ExactField(
                blank=True, help_text="Leer: berechnet.", null=True, verbose_name="Produktivitätsfaktor PF"
            ),
        ),
        migrations.AddField(
            model_name="revenuecap",
            name="typed_upstream",
            field=backoffice.fields.OptionalCentsField(
                blank=True, help_text="Leer: berechnet.", null=True, verbose_name="Vorgelagerte Kosten, Plan"
            ),
        ),
        migrations.AddField(
            model_name="revenuecap",
            name="volatile_costs",
            field=backoffice.fields.OptionalCentsField(
                blank=True,
                help_text="Die des Jahres abzüglich der des Basisjahres.",
                null=True,
                verbose_name="Volatile Kosten",
            ),
        ),
        migrations.AlterField(
            model_name="prooffile",
            name="kind",
            field=models.CharField(
                choices=[("pdf", "Bericht als PDF"), ("xlsx", "Bericht als Excel"), ("csv", "Mengen je Marktlokation")],
                max_length=4,
            ),
        ),
        migrations.CreateModel(
            name="PlannedPoint",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("market_location", models.CharField(max_length=11, verbose_name="Marktlokation")),
                ("kwh", backoffice.fields.ExactField(verbose_name="Menge in kWh")),
                ("kw", backoffice.fields.ExactField(verbose_name="Leistung in kW")),
                (
                    "cap",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="planned_points",
                        to="billing.revenuecap",
                    ),
                ),
            ],
            options={
                "verbose_name": "Planmenge",
                "verbose_name_plural": "Eigene Planmengen für RLM-Kunden",
                "ordering": ("market_location",),
                "default_permissions": (),
                "unique_together": {("cap", "market_location")},
            },
        ),
    ]
