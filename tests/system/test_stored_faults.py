"""Data that release 1.0.0 stored wrongly migrates, is named, and can be mended as the message says.

faults-of-1.0.0.tar.xz was written by that release. At A, twelve instalments of 119.00 € were paid before a supplier
change to 1 July was billed again. At B, the supply before that change has lost its end, as a stale form left it.
"""

from decimal import Decimal
from pathlib import Path

from tests.installation import Installation, unpack
from tests.support import FIRST, SECOND, A, B

START_PAGE = """
from django.contrib.auth.models import User
from django.test import Client
client = Client(headers={"host": "localhost"})
client.force_login(User.objects.get(username="admin"), "django.contrib.auth.backends.ModelBackend")
print(client.get("/admin/").text)
"""
END_THE_EARLIER_SUPPLY = f"""
from django.contrib.auth.models import User
from django.test import Client
from billing.models import MeterPoint
from tests.backoffice.pages import open_form
client = Client(headers={{"host": "localhost"}})
client.force_login(User.objects.get(username="admin"), "django.contrib.auth.backends.ModelBackend")
point = MeterPoint.objects.get(market_location="{B}")
form = open_form(client, f"/admin/billing/meterpoint/{{point.pk}}/change/")
print(form.send(**{{"supply_periods-0-last_day": "30.06.2022"}}).status_code)
"""


def test_stranded_instalments_and_overlapping_supplies_are_named_and_mended(tmp_path):
    unpack(Path(__file__).parent / "faults-of-1.0.0.tar.xz", tmp_path)
    with Installation(tmp_path / "data", sqlite=True) as old:
        old.run("migrate")
        done = old.attempt("verify")
        assert done.returncode == 1
        assert done.stderr.count(f"Marktlokation {A}: Den Abschlag") == 6
        assert "corrections --rebill" in done.stderr
        assert f"Marktlokation {B}: Die Belieferungen ab 01.01.2022 und ab 01.07.2022 überschneiden sich" in done.stderr
        page = old.python(START_PAGE)
        assert "Abschläge, die keine Rechnung mehr abzieht: 6" in page
        assert f"Marktlokation {B}: Belieferungen überschneiden sich" in page

        assert old.python(END_THE_EARLIER_SUPPLY) == "302"
        old.run("corrections", "--rebill")
        old.run("bill", "--network=hilden", "--until=2022-12-31", "--issue")
        assert "Warnung" not in old.run("verify")
        invoices = old.run("export_invoices", "--json")
        standing = [each for each in invoices if (each["kind"], each["status"]) == ("regular", "issued")]
        assert [each["supplier"] for each in standing if each["market_location"] == B] == [FIRST, SECOND]
        items = [
            each
            for each in old.run("open_items", "--json")
            if (each["market_location"], each["supplier"]) == (A, FIRST)
        ]
        [gross] = (each["gross"] for each in standing if (each["market_location"], each["supplier"]) == (A, FIRST))
        assert sum(Decimal(each["open"]) for each in items) == Decimal(gross) - 12 * 119
