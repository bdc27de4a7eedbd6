from typing import Any

import django.db.models.deletion
from django.db import migrations, models

import backoffice.fields


def mark_earlier_disconnections(apps: Any, schema_editor: object) -> None:
    """Their reconnections were prepaid, so nobody had to enter them."""
    apps.get_model("billing", "ServiceOrder").objects.filter(code="disconnection").update(outcome="old")


class Migration(migrations.Migration):
    dependencies = [
        ("billing", "0043_versions_hold_until"),
    ]

    operations = [
        migrations.AddField(
            model_name="serviceorder",
            name="due",
            field=models.DateField(editable=False, null=True, verbose_name="Spätestens am"),
        ),
        migrations.AddField(
            model_name="serviceorder",
            name="earliest",
            field=models.DateField(editable=False, null=True, verbose_name="Frühestens am"),
        ),
        migrations.AddField(
            model_name="serviceorder",
            name="instructions",
            field=models.TextField(blank=True, max_length=4000, verbose_name="Hinweise"),
        ),
        migrations.AddField(
            model_name="serviceorder",
            name="is_from_message",
            field=models.BooleanField(default=False, editable=False, verbose_name="Per Nachricht beauftragt"),
        ),
        migrations.AddField(
            model_name="serviceorder",
            name="ordered_on",
            field=models.DateField(editable=False, null=True, verbose_name="Beauftragt am"),
        ),
        migrations.AddField(
            model_name="serviceorder",
            name="outcome",
            field=models.CharField(blank=True, editable=False, max_length=6, verbose_name="Code des Ergebnisses"),
        ),
        migrations.AddField(
            model_name="serviceorder",
            name="planned_on",
            field=models.DateField(
                blank=True,
                help_text="Nur, wenn sie noch auszuführen ist.",
                null=True,
                validators=[backoffice.fields.usual_year],
                verbose_name="Geplant am",
            ),
        ),
        migrations.AddField(
            model_name="serviceorder",
            name="result",
            field=models.TextField(blank=True, editable=False, verbose_name="Ergebnis"),
        ),
        migrations.AddField(
            model_name="serviceorder",
            name="supplier",
            field=models.ForeignKey(
                editable=False,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                to="billing.supplier",
                verbose_name="Auftraggeber",
            ),
        ),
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
                    ("work_order", "Sperrauftrag"),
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
                    ("refused_statement", "Kontoauszug abgewiesen"),
                    ("payout", "Auszahlung"),
                ],
                editable=False,
                max_length=20,
                verbose_name="Art",
            ),
        ),
        migrations.AlterField(
            model_name="marketrules",
            name="is_on_trial",
            field=models.BooleanField(
                default=False,
                help_text="Jede UTILMD und jede Antwort wartet unter „Klärfälle“ auf ihre Freigabe.",
                verbose_name="Probebetrieb",
            ),
        ),
        migrations.AlterField(
            model_name="serviceorder",
            name="day",
            field=models.DateField(
                blank=True,
                help_text="Leer bei einer Sperrung oder Entsperrung, die noch auszuführen ist.",
                null=True,
                validators=[backoffice.fields.usual_year],
                verbose_name="Ausgeführt am",
            ),
        ),
        migrations.AlterField(
            model_name="serviceorder",
            name="order_reference",
            field=models.CharField(
                blank=True,
                help_text="Aus dem Sperrauftrag des Lieferanten.",
                max_length=70,
                verbose_name="Auftragsnummer",
            ),
        ),
        migrations.AddIndex(
            model_name="serviceorder",
            index=models.Index(
                condition=models.Q(("day", None), ("withdrawn_on", None)), fields=["due"], name="open_orders"
            ),
        ),
        migrations.RunPython(mark_earlier_disconnections, migrations.RunPython.noop),
    ]
