"""From the cap and the model to a sheet, in plain Python."""

import csv
import json
import random
import re
from collections import Counter
from dataclasses import replace
from decimal import Decimal

import pytest

from backoffice.errors import UserError
from backoffice.tables.writer import Formula
from backoffice.values.money import rounded
from backoffice.values.periods import Period
from billing.calculation.cost_model import model_in
from billing.calculation.derivation import Budget, derive
from billing.calculation.price_path import Decline, price_path
from billing.calculation.quantities import Quantities
from billing.calculation.simulation import Case, FeeCase, revenue_of
from billing.revenue.model_report import model_worksheet
from tariffs.files.sheet_json import read_json
from tariffs.pricing.curve import Shape
from tariffs.pricing.fees import Meter
from tariffs.pricing.fitting import misprints
from tariffs.pricing.tables import SigmoidTable, ZoneTable
from tariffs.pricing.terms import CHARGES
from tests.support import CASES, SHEET_FILES, sheet

FOLDER = CASES / "cost-model"
YEAR = Period.year(2026)
FRAME = read_json((FOLDER / "frame.json").read_bytes())
MODEL = model_in(json.loads((FOLDER / "model.json").read_text()))
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
BUDGET = Budget(452_420_931, 91_057_000, tuple(CHARGES))


def town():
    members = []
    meters = Counter()
    for count, kwh, kw in list(csv.reader((FOLDER / "customers.csv").read_text().splitlines(), delimiter=";"))[1:]:
        case = Case("rlm" if kw else "slp", YEAR, Decimal(kwh), Decimal(kwh), Decimal(kw or 0))
        members += [(f"Kunde {kwh}", case)] * int(count)
        meters[FeeCase(Meter(profile=case.profile, size=Decimal(4)), YEAR)] += int(count)
    return members, meters


MEMBERS, METERS = town()
QUANTITIES = Quantities.of(YEAR, MEMBERS, METERS)


def billed(derived):
    return revenue_of(derived, Counter(case for _, case in MEMBERS)).total() + 16_363_050


def with_tables(*tables):
    return replace(FRAME, tables={**FRAME.tables, **{table.name: table for table in tables}})


def test_the_worked_example():
    derived, working, earned = derive(FRAME, MODEL, QUANTITIES, BUDGET)
    for name, rows in EXPECTED["tables"].items():
        printed = [(str(row.price), str(row.fixed)) for row in derived.table(name).rows]
        assert printed == [(row["price"], row["fixed"]) for row in rows]
    for name, stamps in EXPECTED["stamps"].items():
        assert [str(rounded(each, 6)) for each in working.curve(name)[:2]] == list(stamps.values())
    assert (working.fees, earned) == (16_363_050, 452_415_224)
    assert list(derived.price_tables.warnings()) == []


def zones(name):
    return ZoneTable(name=name, rows=tuple(replace(row, fixed=None) for row in FRAME.table(name).rows))


def sigmoid(name):
    return SigmoidTable(name=name, a=Decimal("1.0000"), b=Decimal(1000), c=Decimal(1), d=Decimal("1.0000"))


def coarse(name):
    table = FRAME.table(name)
    return replace(table, rows=tuple(replace(row, price=Decimal("1.00")) for row in table.rows))


@pytest.mark.parametrize("table_for", [zones, sigmoid, coarse])
@pytest.mark.parametrize("budget", [BUDGET, BUDGET.without_upstream()])
def test_each_model_of_table_earns_the_cap_within_a_ten_thousandth(table_for, budget):
    derived = derive(with_tables(*map(table_for, FRAME.tables)), MODEL, QUANTITIES, budget).sheet
    assert budget.cap * 9999 <= billed(derived) * 10_000 <= budget.cap * 10_000
    assert list(derived.price_tables.warnings()) == []


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"budget": BUDGET._replace(cap=100_000_000)}, "nichts zu verteilen"),
        (
            {"model": MODEL._replace(transport_percent=0, energy=Shape(Decimal(3_000_000), Decimal(8)))},
            "RLM Arbeit.*Exponenten senken",
        ),
        (
            {"frame": with_tables(replace(FRAME.table("rlm_capacity"), rows=FRAME.table("rlm_capacity").rows[:3]))},
            "Kunde 18000000.*3.000 kW",
        ),
        ({"budget": BUDGET._replace(cap=50_000_000, upstream=0)}, "Grundpreise"),
    ],
)
def test_a_model_that_cannot_work_names_the_figure_to_change(changes, message):
    with pytest.raises(UserError, match=message):
        derive(**{"frame": FRAME, "model": MODEL, "quantities": QUANTITIES, "budget": BUDGET} | changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"energy_percent": "130"}, "energy_percent"),
        ({"energy": {"exponent": "1"}}, "turning_point"),
        ({"x": 1}, "unbekannt"),
    ],
)
def test_a_faulty_model_file_is_refused(changes, message):
    with pytest.raises(UserError, match=message):
        model_in(MODEL.as_document() | changes)


@pytest.mark.parametrize("name", SHEET_FILES)
def test_kept_quantities_earn_what_their_invoices_do(name):
    chance = random.Random(28)
    amounts = [Decimal(chance.randrange(10 ** chance.randint(3, 10))) / 1000 for _ in range(300)]
    amounts += [row.up_to for row in getattr(sheet(name).table("slp_energy"), "rows", ()) if row.up_to]
    cases = [Case("slp", YEAR, kwh, kwh) for kwh in amounts]
    quantities = Quantities.of(YEAR, (("", case) for case in cases), Counter())
    assert quantities.household_cents(sheet(name)) == revenue_of(sheet(name), Counter(cases)).total()


def test_half_the_connections_pay_the_same_cap():
    first, second = price_path(FRAME, MODEL, QUANTITIES, BUDGET, [BUDGET.cap] * 2, Decline(Decimal(50), Decimal(0)))
    assert (second.year, second.kwh * 2, billed(first.sheet)) == (2027, first.kwh, 452_415_224)
    assert BUDGET.cap * 9999 <= billed(second.sheet) * 5000 <= BUDGET.cap * 10_000


def computed(rows, formula):
    """Works a formula out as a spreadsheet would, from the cells that it names."""
    if not isinstance(formula, Formula):
        return float(formula)

    def cell(found):
        return f"({computed(rows, rows[int(found[2]) - 1][ord(found[1]) - ord('A')])})"

    return eval(re.sub(r"\$?([A-G])\$?(\d+)", cell, formula[1:]).replace("^", "**"), {"ROUND": round})


def test_the_worksheet_computes_the_printed_prices_from_the_cap():
    derived, working, _ = derive(FRAME, MODEL, QUANTITIES, BUDGET)
    rows = model_worksheet(working, derived, None).rows
    results = [(computed(rows, row[5]), computed(rows, row[6])) for row in rows if row and row[0].startswith("Stufe")]
    printed = EXPECTED["tables"]["rlm_energy"] + EXPECTED["tables"]["rlm_capacity"]
    assert results == [(float(row["price"]), float(row["fixed"])) for row in printed]
    prices = [computed(rows, row[3]) for row in rows if row and row[0].startswith("SLP, ")]
    assert prices == [float(row["price"]) for row in EXPECTED["tables"]["slp_energy"]]


def test_a_slip_in_a_short_table_is_not_blamed_on_another_row():
    table = derive(FRAME, MODEL, QUANTITIES, BUDGET).sheet.table("rlm_energy")
    wrong = replace(table, rows=(*table.rows[:3], replace(table.rows[3], fixed=table.rows[3].fixed + 9)))
    assert not [text for text in misprints(wrong) if "Stufe 4" not in text]
