"""The data sets of tests/cases, through the commands."""

import gzip
import json

import pytest

from billing.uploads.kinds import RESOURCES
from tariffs.models import Network
from tests.support import CASES, bill, charges, command, invoices, with_file


def load_case(name):
    for kind in RESOURCES:
        for path in (CASES / name).glob(f"{kind}.csv*"):
            content = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
            with_file(content, "import_data", kind, ..., name=f"{kind}.csv")
            yield kind, content


def bill_all():
    return [bill(code) for code in Network.objects.values_list("code", flat=True)]


@pytest.mark.parametrize("name", ["whole-years", "part-periods", "degree-days", "rlm"])
def test_case_comes_out_as_expected(db, name):
    expected, files = json.loads((CASES / name / "expected.json").read_text()), list(load_case(name))
    parked = [each["market_location"] for run in bill_all() for each in run["parked"]]

    def summary(invoice, own):
        return [invoice[key] for key in ("market_location", "from", "to", "net", "vat", "gross")], sorted(own.items())

    assert sorted(summary(each, charges(each)) for each in invoices()) == sorted(
        summary(each, each["charges"]) for each in expected["invoices"]
    )
    assert sorted(parked) == [each["market_location"] for each in expected["parked"]]
    for kind, content in files:
        again = with_file(content, "import_data", kind, ..., "--json", name="again.csv")
        assert (again["created"], again["changed"], again["affected_invoices"]) == (0, 0, 0)
    assert not any(run["invoices"] for run in bill_all())
    assert "In Ordnung" in command("verify")
