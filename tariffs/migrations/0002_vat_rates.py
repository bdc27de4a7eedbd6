from datetime import date
from typing import Any

from django.db import migrations

RATES = {date(1998, 4, 1): 16, date(2007, 1, 1): 19, date(2020, 7, 1): 16, date(2021, 1, 1): 19}


def add_rates(apps: Any, schema_editor: Any) -> None:
    for valid_from, percent in RATES.items():
        apps.get_model("tariffs", "VatRate").objects.get_or_create(valid_from=valid_from, defaults={"percent": percent})


class Migration(migrations.Migration):
    dependencies = [("tariffs", "0001_initial")]
    operations = [migrations.RunPython(add_rates, migrations.RunPython.noop)]
