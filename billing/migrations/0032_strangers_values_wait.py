from collections import Counter
from typing import Any

import django.db.models.deletion
from django.db import migrations, models


def list_former_senders(apps: Any, schema_editor: Any) -> None:
    """Where a network listed no meter operator, every sender but another's supplier was taken for one."""
    suppliers = apps.get_model("billing", "Supplier").objects.values("code")
    messages = apps.get_model("billing", "Message").objects.filter(use_case__in=("13002", "13008", "13009"))
    transactions = apps.get_model("billing", "Transaction").objects.filter(direction="in", kind="MSCONS")
    former_senders = apps.get_model("billing", "FormerSender").objects
    for network in apps.get_model("tariffs", "Network").objects.all():
        counts: Counter[str] = Counter()
        if not network.meter_operators:
            unchecked = messages.filter(network=network).exclude(sender__in=suppliers)
            counts.update(dict(unchecked.values_list("sender").annotate(models.Count("pk")).order_by()))
        brennwerte = transactions.filter(network=network, use_case="13007", state="done", reason="")
        counts.update(brennwerte.values_list("partner", flat=True))
        for code in sorted(counts.keys() - {network.market_code, *network.meter_operators.split()}):
            former_senders.create(network=network, code=code, messages=counts[code])


class Migration(migrations.Migration):
    dependencies = [
        ("billing", "0031_levy_groups_and_undoing"),
        ("tariffs", "0019_strangers_values_wait"),
    ]

    operations = [
        migrations.AlterField(
            model_name="case",
            name="kind",
            field=models.CharField(
                choices=[
                    ("message", "Nachricht"),
                    ("proposal", "Wert des Lieferanten"),
                    ("stranger", "Unbekannter Absender"),
                    ("former_sender", "Bisheriger Absender"),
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
            name="FormerSender",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("code", models.CharField(max_length=35)),
                ("messages", models.PositiveIntegerField()),
                (
                    "network",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="+", to="tariffs.network"
                    ),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.RunPython(list_former_senders, migrations.RunPython.noop),
    ]
