from django.db import migrations


class Migration(migrations.Migration):

    dependencies = [
        ('billing', '0038_split_payments'),
    ]

    operations = [
        migrations.RemoveField(
            model_name='payment',
            name='first_half',
        ),
        migrations.RemoveField(
            model_name='payment',
            name='is_for_cancellation',
        ),
        migrations.RemoveField(
            model_name='payment',
            name='made_for',
        ),
    ]
