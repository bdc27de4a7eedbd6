from django.db import migrations, models


class Migration(migrations.Migration):

    dependencies = [
        ('tariffs', '0004_levy_limit'),
    ]

    operations = [
        migrations.AlterField(
            model_name='meteringfee',
            name='kind',
            field=models.CharField(choices=[('operation', 'Messstellenbetrieb'), ('reading', 'Messung'), ('billing', 'Abrechnung'), ('device', 'Zusatzgerät')], max_length=10, verbose_name='Art'),
        ),
    ]
