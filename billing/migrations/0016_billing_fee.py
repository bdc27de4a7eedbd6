from django.db import migrations, models


class Migration(migrations.Migration):

    dependencies = [
        ('billing', '0015_own_terms'),
    ]

    operations = [
        migrations.AlterField(
            model_name='revenueaccount',
            name='charge',
            field=models.CharField(choices=[('base', 'Grundpreis'), ('energy', 'Arbeitsentgelt'), ('capacity', 'Leistungsentgelt'), ('special', 'Gesondertes Netzentgelt'), ('metering', 'Messstellenbetrieb und Messung'), ('meter_operation', 'Messstellenbetrieb'), ('reading', 'Messung'), ('billing', 'Abrechnung'), ('device', 'Zusatzgerät'), ('concession', 'Konzessionsabgabe'), ('service', 'Dienstleistung')], max_length=20, verbose_name='Entgelt'),
        ),
    ]
