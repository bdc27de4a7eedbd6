"""The demo is current on any day."""

import json

import pytest

from tests.installation import Installation

LOAD = """
import json, time_machine
from django.core.management import call_command
from django.conf import settings
from django.utils import timezone
from billing.demo.loader import load_demo
from billing.models import Case, Correction, Invoice, OpenItem
from billing.routine.daily import run_day
from billing.receivables.payments import overdue
from tariffs.models import Network
with time_machine.travel("{moment}"):
    load_demo()
    call_command("verify")
    town, today = Network.named("lindenau"), timezone.localdate()
    last_year = Invoice.objects.standing().filter(kind="regular", last_day__year=today.year - 1)
    print(json.dumps({{
        "sheets": [[each.valid_from.year - today.year, each.status] for each in town.sheets.order_by("valid_from")],
        "cases": sorted(Case.objects.values_list("kind", flat=True)),
        "billed": last_year.values("meter_point").distinct().count(),
        "overdue": overdue(OpenItem.objects.filter(invoice__kind="regular"), today).count(),
        "corrections": Correction.objects.count(),
        "outbox": len(list(settings.OUTBOX.glob("*"))),
    }}))
    if today.month > 3:  # Last year's Mehr- und Mindermengen are due.
        assert run_day(town).done["settled"] == 0
        Network.objects.update(settles_from="2020-01-01")
        report = run_day(Network.named("lindenau"))
        assert report.errors == [] and report.done["settled"] > 290 and report.waiting["cases"] < 10, vars(report)
"""


# The sheet has no fee for one meter. In January, the held draft is last year's too.
@pytest.mark.parametrize(("moment", "billed"), [("2027-01-01 08:00+01:00", 298), ("2028-04-15 12:00+02:00", 299)])
def test_the_town_has_its_years_and_its_lessons(tmp_path, moment, billed):
    with Installation(tmp_path / "data") as installation:
        installation.run("migrate")
        town = json.loads(installation.python(LOAD.format(moment=moment)).splitlines()[-1])
    assert town == {
        "sheets": [[-1, "released"], [0, "released"], [1, "draft"]],
        "cases": ["dispute", "held", "money", "parked"],
        "billed": billed,
        "overdue": 1,
        "corrections": 1,
        "outbox": 0,
    }
