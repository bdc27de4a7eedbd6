from decimal import Decimal

import pytest

from backoffice.errors import UserError
from tariffs.reading.paste import propose
from tests.support import FAULTS, shared, sheet


def between(name, start, end):
    text = shared(f"sheets/published/{name}.txt").read_text()
    for marker in start.split("→"):
        text = text[text.index(marker) :]
    return text[: text.index(end)]


def read(text, table="slp_energy"):
    proposal = propose(text, table)
    entries = proposal.entries(proposal.roles, proposal.model)
    return proposal, [tuple(each.get(key) for key in ("up_to", "price", "fixed", "covered")) for each in entries]


PUBLISHED = [
    ("hilden-2022", "slp_energy", "Jahresverbrauch", "2. Leistungsgem"),
    ("hilden-2022", "rlm_energy", "(A) Lineares", "Berechnungsbeispiel"),
    ("hilden-2022", "rlm_capacity", "(B) Lineares", "Berechnungsbeispiel"),
    ("musterstadt-2018", "slp_energy", "Jahresverbrauch", "Beispielrechnung"),
    ("musterstadt-2018", "rlm_energy", "spezifisches Fixe", "spezifisches Leis-"),
    ("musterstadt-2018", "rlm_capacity", "spezifisches Leis-", "Preisblatt"),
    ("duesseldorf-2012", "slp_energy", "Jahresarbeit", "2 Konzessionsabgabe"),
    ("duesseldorf-2012", "rlm_energy", "für Arbeit", "2 Netznutzungsentgelt"),
    ("duesseldorf-2012", "rlm_capacity", "Jahresleistung", "3 Tagesleistung"),
    ("duesseldorf-2022-01", "slp_energy", "Stufe\t", "A.1.2."),
    ("duesseldorf-2022-01", "rlm_energy", "B.1.1.→Stufe", "B.1.2."),
    ("duesseldorf-2022-01", "rlm_capacity", "B.1.2.→Stufe", "Alle Preise"),
    ("duesseldorf-2022-10", "rlm_capacity", "B.1.2.→durch", "B.2. Messung"),
]


@pytest.mark.parametrize("flattened", [False, True], ids=["as published", "with spaces for tabs"])
@pytest.mark.parametrize(("name", "table", "start", "end"), PUBLISHED)
def test_a_published_table_pastes_in_right(name, table, start, end, flattened):
    text = between(name, start, end)
    proposal, rows = read(text.replace("\t", " ") if flattened else text, table)
    expected = sheet(name).tables[table]
    assert rows == [(row.up_to, row.price, row.fixed, row.covered) for row in expected.rows]
    assert (proposal.model, proposal.problems) == (expected.model, [])


def test_half_a_table_says_what_is_missing():
    proposal = propose(between("duesseldorf-2012", "Jahresarbeit", "Durch Sockelbetrag"), "slp_energy")
    assert "Spalte mit den Preisen" in proposal.problems[0]
    assert "Grenzen" in propose(between("duesseldorf-2012", "Durch Sockelbetrag", "2 Konz"), "slp_energy").problems[0]


def test_a_gross_table_is_not_taken_for_a_net_one():
    assert (
        "nur Bruttopreise"
        in propose(between("duesseldorf-2022-01", "Alle Preise→Stufe", "A.1.2."), "slp_energy").problems[0]
    )


def test_a_row_that_ocr_has_damaged_is_named():
    proposal, rows = read(between("duesseldorf-2022-10", "B.1.1.→durch", "Netzentgelte Gas"), "rlm_energy")
    assert rows == [
        (row.up_to, row.price, row.fixed, row.covered)
        for row in sheet("duesseldorf-2022-10").tables["rlm_energy"].rows[1:]
    ]
    assert "„1.500.000 0,2350“" in proposal.problems[0]


def test_a_table_that_ocr_has_ruined_yields_no_wrong_price():
    proposal = propose(between("duesseldorf-2022-10", "Stufe Jahres", "A.1.2."), "slp_energy")
    assert len(proposal.problems) >= 5
    assert {row[proposal.roles.index("price")] for row in proposal.rows} <= {Decimal("1.0400")}


@pytest.mark.parametrize(
    "text",
    [
        "Menge Preis Grundpreis\nbis 5.000 kWh 2,50 ct/kWh 12,00 €\nbis 1,5 Mio. kWh 1,50 ct/kWh 62,00 €\nüber "
        "1,5 Mio. kWh 1,00 ct/kWh 7.562,00 €",
        "von\tbis\tnetto\tbrutto\tGP netto\tGP "
        "brutto\n0\t5.000\t2,50\t2,98\t12,00\t14,28\n5.001\t1.500.000\t1,50\t1,79\t62,00\t73,78\n1.500.001\t-\t1,00\t1,19\t7.562,00\t8.998,78",
        "bis 5.000 12,00 2,50\nüber 5.000 bis 1.500.000 62,00 1,50\nüber 1.500.000 7.562,00 1,00",
        "Stufe 1 | 0 - 5.000 | 2,50 | 12,00\nStufe 2 | 5.001 - 1.500.000 | 1,50 | 62,00\nStufe 3 | ab "
        "1.500.001 | 1,00 | 7.562,00",
        "5000\t2.50\t12.00\n1500000\t1.50\t62.00\n\t1.00\t7562.00",
        "ab 0 2,50 12,00\nab 5.001 1,50 62,00\nab 1.500.001 1,00 7.562,00",
    ],
)
def test_the_ways_that_sheets_print_bounds(text):
    proposal, rows = read(text)
    assert rows == [(5000, Decimal("2.5"), 12, None), (1_500_000, Decimal("1.5"), 62, None), (None, 1, 7562, None)]
    assert proposal.problems == []


def test_prose_is_no_table():
    with pytest.raises(UserError, match="keine Tabelle"):
        propose("Die Preise gelten ab dem 01.01.2023 für 2 Jahre.", "slp_energy")


MUSTERSTADT = [(1000, "3.366", 12), (4000, "2.166", 24), (50_000, "1.566", 48), (300_000, "1.47", 96)]


@pytest.mark.parametrize(
    "name", ["cell-a-line", "column-by-column", "euros-per-kwh", "per-month", "steps-called-zones"]
)
def test_the_layout_and_the_headings_do_not_matter(name):
    proposal, rows = read((FAULTS / f"paste/{name}.txt").read_text())
    times = 12 if proposal.fixed_per == "month" else 1
    assert [(up_to, price, fixed * times) for up_to, price, fixed, _ in rows] == [
        (up_to, Decimal(price), fixed) for up_to, price, fixed in MUSTERSTADT
    ]
    assert (proposal.model, proposal.problems) == ("steps", [])


def test_of_two_tables_side_by_side_the_unit_picks_one():
    text = (FAULTS / "paste/side-by-side.txt").read_text()
    energy, energy_rows = read(text, "rlm_energy")
    capacity, capacity_rows = read(text, "rlm_capacity")
    assert [row[:2] for row in energy_rows] == [
        (1_000_000, Decimal("0.392")),
        (5_000_000, Decimal("0.2815")),
        (None, Decimal("0.146")),
    ]
    assert [row[:2] for row in capacity_rows] == [
        (400, Decimal("18.42")),
        (2000, Decimal("13.07")),
        (None, Decimal("8.15")),
    ]
    assert (energy.model, capacity.model, energy.problems, capacity.problems) == ("zones", "zones", [], [])


def test_a_rows_name_keeps_its_number():
    proposal, rows = read(
        "Heizgas 1 0 5.000 2,50 12,00\nHeizgas 2 5.001 90.000 1,50 62,00\nGewerbe 90.001 - 1,00 512,00"
    )
    assert proposal.labels == ["Heizgas 1", "Heizgas 2", "Gewerbe"]
    assert [row[0] for row in rows] == [5000, 90_000, None]


def test_headings_may_stand_inside_the_first_row():
    text = "von 0 bis 5.000 kWh Grundpreis 12,00 €/Jahr Arbeitspreis 2,50 ct/kWh\n5.001 90.000 62,00 1,50"
    proposal, rows = read(text)
    assert rows == [(5000, Decimal("2.5"), 12, None), (90_000, Decimal("1.5"), 62, None)]
    assert proposal.problems == []


def test_without_any_unit_the_arithmetic_tells_months_and_euros():
    # At 5,000 kWh: 12 × 1.00 + 5,000 × 0.025 = 137.00 = 12 × 6.00 + 5,000 × 0.013.
    proposal, rows = read("0 5.000 1,00 0,025\n5.001 60.000 6,00 0,013\n60.001 - 21,00 0,010")
    assert (proposal.fixed_per, [row[1] for row in rows]) == ("month", [Decimal("2.5"), Decimal("1.3"), 1])


def test_a_unit_that_the_arithmetic_contradicts_is_a_problem():
    proposal = propose(
        "0 5.000 12,00 €/Monat 2,50\n5.001 90.000 62,00 €/Monat 1,50\n90.001 - 512,00 €/Monat 1,00", "slp_energy"
    )
    assert "je Monat oder je Jahr" in proposal.problems[0]


def test_a_sockelbetrag_that_the_zones_below_do_not_give_is_named():
    # 1,000 × 2 ct = 20; + 3,000 × 1.5 ct = 65; + 46,000 × 1 ct = 525, not 552; + 250,000 × 0.9 ct = 2,775.
    text = "0 1.000 2,00 0,00\n1.001 4.000 1,50 20,00\n4.001 50.000 1,00 65,00\n50.001 - 0,90 552,00"
    assert "Gedruckt ist 552,00, nachgerechnet 525,00" in propose(text, "slp_energy").problems[0]


def test_a_grundpreis_below_the_table_is_proposed_for_all_rows():
    proposal = propose(between("duesseldorf-2022-01", "Stufe\t", "A.1.3."), "slp_energy")
    assert (proposal.base_price, proposal.problems) == (12, [])


def test_a_table_in_kwh_is_no_capacity_table():
    assert "braucht kW" in propose((FAULTS / "paste/per-month.txt").read_text(), "rlm_capacity").problems[0]
