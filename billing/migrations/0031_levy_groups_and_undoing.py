from typing import Any

import django.db.models.deletion
from django.db import migrations, models


def mark_cooking(apps: Any, schema_editor: Any) -> None:
    """From a period in the group Kochen on, until one in the group Tarif."""
    periods = apps.get_model("billing", "SupplyPeriod").objects
    cooking = periods.filter(levy_group="cooking")
    earlier = periods.filter(meter_point=models.OuterRef("meter_point"), first_day__lte=models.OuterRef("first_day"))
    latest = earlier.filter(levy_group__in=("cooking", "tariff")).order_by("-first_day").values("levy_group")[:1]
    concerned = periods.filter(meter_point__in=cooking.values("meter_point")).annotate(latest=models.Subquery(latest))
    periods.filter(pk__in=concerned.filter(latest="cooking").values("pk")).update(is_for_cooking=True)


class Migration(migrations.Migration):
    dependencies = [
        ("billing", "0030_write_offs_are_always_exported"),
    ]

    operations = [
        migrations.AddField(
            model_name="meterpoint",
            name="ended_by_closing",
            field=models.JSONField(default=list, editable=False),
        ),
        migrations.AddField(
            model_name="supplyperiod",
            name="is_for_cooking",
            field=models.BooleanField(
                default=False,
                help_text="Nur für Kochen und Warmwasser: Die Menge folgt nicht dem Wetter.",
                verbose_name="Kochgas",
            ),
        ),
        migrations.AddField(
            model_name="transaction",
            name="wait_kind",
            field=models.CharField(blank=True, choices=[("stranger", "Stranger"), ("gap", "Gap")], max_length=10),
        ),
        migrations.AlterField(
            model_name="case",
            name="kind",
            field=models.CharField(
                choices=[
                    ("message", "Nachricht"),
                    ("proposal", "Wert des Lieferanten"),
                    ("answer", "Zur Freigabe"),
                    ("request", "Anfrage eines Lieferanten"),
                    ("reading", "Ablesung zum Wechsel"),
                    ("rejected_file", "Abgewiesene Datei"),
                    ("rejected_message", "Vom Partner abgewiesen"),
                    ("missing_receipt", "Empfang nicht bestätigt"),
                    ("unsent", "Nicht gesendet"),
                    ("gap", "Lücke ohne Ersatzversorgung"),
                    ("unwritten_file", "Postausgang gestört"),
                    ("unclear_dispatch", "Versand unklar"),
                    ("parked", "Zurückgestellt"),
                    ("unsettled", "Mehr- oder Mindermenge"),
                    ("unconverted", "Lastgang in m³"),
                    ("vacancy", "Leerstand"),
                    ("held", "Entwurf zur Prüfung"),
                    ("dispute", "Reklamation"),
                    ("money", "Umsatz ohne Zuordnung"),
                    ("unpaid_advice", "Avis ohne Zahlung"),
                    ("missing_statement", "Kontoauszug fehlt"),
                    ("payout", "Auszahlung"),
                ],
                editable=False,
                max_length=20,
                verbose_name="Art",
            ),
        ),
        migrations.CreateModel(
            name="KeptBalancing",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("first_day", models.DateField(verbose_name="Von")),
                ("last_day", models.DateField(verbose_name="Bis")),
                (
                    "meter_point",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="kept_balancings",
                        to="billing.meterpoint",
                    ),
                ),
                (
                    "supplier",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, to="billing.supplier", verbose_name="Lieferant"
                    ),
                ),
            ],
            options={
                "verbose_name": "Bilanzierung ohne Belieferung",
                "default_permissions": (),
            },
        ),
        migrations.RunPython(mark_cooking, migrations.RunPython.noop),
    ]
