from typing import Any

import django.db.models.deletion
from django.db import migrations, models


def name_networks(apps: Any, schema_editor: object) -> None:
    points = apps.get_model("billing", "MeterPoint").objects.filter(pk=models.OuterRef("meter_point"))
    apps.get_model("billing", "FreeOrder").objects.update(network=models.Subquery(points.values("network")))


class Migration(migrations.Migration):
    dependencies = [
        ("billing", "0044_work_orders"),
        ("tariffs", "0025_market_area"),
    ]

    operations = [
        migrations.AddField(
            model_name="freeorder",
            name="network",
            field=models.ForeignKey(
                blank=True,
                help_text="Nur ohne Marktlokation.",
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="tariffs.network",
                verbose_name="Netz",
            ),
        ),
        migrations.AddField(
            model_name="supplier",
            name="is_market_area_manager",
            field=models.BooleanField(
                default=False,
                help_text="Mit ihm wird der Saldo jedes Monats abgerechnet.",
                verbose_name="Marktgebietsverantwortlicher",
            ),
        ),
        migrations.AlterField(
            model_name="freeorder",
            name="meter_point",
            field=models.ForeignKey(
                blank=True,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="free_orders",
                to="billing.meterpoint",
                verbose_name="Marktlokation",
            ),
        ),
        migrations.AlterField(
            model_name="invoice",
            name="kind",
            field=models.CharField(
                choices=[
                    ("regular", "Rechnung"),
                    ("instalment", "Abschlag"),
                    ("service", "Dienstleistung"),
                    ("shortfall", "Mindermenge"),
                    ("surplus", "Mehrmenge"),
                    ("area_invoice", "Mehrmenge an den MGV"),
                    ("area_credit", "Mindermenge vom MGV"),
                    ("biogas", "Biogasgutschrift"),
                    ("free", "Freie Rechnung"),
                    ("cancellation", "Storno"),
                    ("opening", "Übernommener Posten"),
                ],
                max_length=12,
                verbose_name="Art",
            ),
        ),
        migrations.AlterField(
            model_name="invoice",
            name="meter_point",
            field=models.ForeignKey(
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="invoices",
                to="billing.meterpoint",
                verbose_name="Marktlokation",
            ),
        ),
        migrations.AddIndex(
            model_name="transaction",
            index=models.Index(condition=models.Q(("kind", "SSQNOT")), fields=["network", "day"], name="area_reports"),
        ),
        migrations.RunPython(name_networks, migrations.RunPython.noop),
    ]
