"""The curve is recovered from printed tables, and a misprint falls off it."""

from dataclasses import replace
from datetime import date
from decimal import Decimal

import pytest

from tariffs.pricing.curve import following
from tariffs.pricing.fitting import fit, misprints
from tariffs.pricing.warnings import sheet_warnings
from tests.support import SHEET_FILES, command, sheet

HILDEN = "hilden-2022"
MUSTERSTADT = next(name for name in SHEET_FILES if name.startswith("musterstadt"))
# The figures that give both sheets' printed rows: transport, distribution, turning point, exponent.
KNOWN = [
    (HILDEN, "rlm_energy", (0.06264157, 0.36790786, 1_381_483.87, 0.7499982)),
    (HILDEN, "rlm_capacity", (2.56972868, 14.24361663, 642.507, 0.85)),
    (MUSTERSTADT, "rlm_energy", (0.13512862, 0.36350925, 6_600_000, 1.4)),
    (MUSTERSTADT, "rlm_capacity", (5.47250931, 13.74781957, 3200, 1.4)),
]


@pytest.mark.parametrize(("name", "table_name", "numbers"), KNOWN)
def test_four_numbers_give_every_bounded_row_of_a_real_sheet(name, table_name, numbers):
    table = sheet(name).table(table_name)
    found = fit(table)
    assert found.fits
    assert [float(each) for each in (*found.curve[:2], *found.curve.shape[:2])] == pytest.approx(numbers, rel=0.005)
    bounded = [row for row in table.rows if row.up_to]
    chords = following(replace(table, rows=tuple(bounded)), found.curve)
    assert [row.price for row in chords.rows] == [row.price for row in bounded]
    assert not list(misprints(table))


def test_the_unprinted_bound_of_an_open_row_is_recovered():
    bounds = [float(fit(table).curve.shape.last_bound) for table in sheet(MUSTERSTADT).price_tables.of_profile("rlm")]
    assert bounds == pytest.approx([13_500_000, 2700], rel=0.01)


def test_the_command_says_of_a_sheet_by_another_method_that_it_does_not_fit():
    printed = {name: command("fit_sheet", path, "--json") for name, path in SHEET_FILES.items()}
    assert printed[HILDEN]["rlm_capacity"]["fits"]
    assert not all(
        table["fits"] for name in printed if name.startswith("duesseldorf") for table in printed[name].values()
    )


@pytest.mark.parametrize(("figure", "slip"), [("price", "0.0090"), ("fixed", "90"), ("fixed", "0.90")])
def test_a_row_off_an_otherwise_exact_curve_is_named_as_a_misprint(figure, slip):
    hilden = sheet(HILDEN)
    table = hilden.table("rlm_energy")
    rows = list(table.rows)
    rows[2] = replace(rows[2], **{figure: getattr(rows[2], figure) + Decimal(slip)})
    wrong = replace(table, rows=tuple(rows))
    warnings = sheet_warnings(replace(hilden, tables={**hilden.tables, wrong.name: wrong}), [], date(2022, 1, 1))
    [warning] = [text for text in warnings if "Druckfehler" in text]
    assert f"{table.tier(2)} fällt aus der Kurve" in warning
