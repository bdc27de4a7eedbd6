import csv
from decimal import Decimal

import pytest
from django.core.management import CommandError

from tariffs.pricing.sheet import Example
from tests.support import CASES, charges, command, release, sheet, sheet_document

QUOTES = list(csv.DictReader((CASES / "quotes.csv").read_text().splitlines()))


def quote(network, on, kwh, *options):
    return command("quote", network, "--on", on, "--kwh", kwh, *options, "--json")


@pytest.mark.parametrize("case", QUOTES, ids=lambda case: f"{case['network']}: {case['why']}")
def test_quote_comes_out_to_the_cent(db, case):
    options = [
        f"--{name.replace('_', '-')}={case[name]}"
        for name in ("kw", "meter", "meter_type", "interval", "concession")
        if case[name]
    ]
    asked = (
        case["network"],
        case["on"],
        case["kwh"],
        *options,
        *(f"--device={each}" for each in case["devices"].split()),
    )
    if case["charges"] == "error":
        with pytest.raises(CommandError, match="Bitte"):
            quote(*asked)
    else:
        result = quote(*asked)
        assert charges(result) == dict(pair.split("=") for pair in case["charges"].split())
        assert [result[name] for name in ("net", "vat", "gross")] == [case["net"], case["vat"], case["gross"]]


def test_zones_are_spelled_out_as_duesseldorf_prints_them():
    lines = sheet("duesseldorf-2022-01").example_totals(Example(Decimal(20_000)), Decimal(19)).lines
    assert [(line.quantity, line.amount) for line in lines] == [(1, 1200), (1000, 1910), (3000, 5430), (16000, 20960)]


def test_a_missing_fee_is_named(db):
    with pytest.raises(CommandError, match=r"Preisblatt ab 01.01.2022: Für G10 .* Messstellenbetrieb"):
        quote("duesseldorf", "2022-03-01", "1000", "--meter", "G10")


@pytest.mark.parametrize(
    "options", [["--meter=G4", "--meter-type=smrt"], ["--kw=-1"], ["--kw=1,5"], ["--kw=NaN"], ["--concession=x"]]
)
def test_a_mistyped_option_gets_no_price(db, options):
    with pytest.raises(CommandError):
        quote("hilden", "2022-03-01", "1000", *options)


def test_a_municipality_has_its_own_levy(db):
    levies = [{"group": "tariff", "price": "0.27"}, {"group": "tariff", "price": "0.22", "municipality": "Dorf"}]
    release(sheet_document("hilden-2022", network="land", concession=levies))
    for town, amount in (("dorf", "22.00"), ("Stadt", "27.00")):
        assert (
            charges(quote("land", "2022-01-01", "10000", "--concession=cooking", f"--municipality={town}"))[
                "concession"
            ]
            == amount
        )
