from decimal import Decimal

import pytest

from backoffice.errors import UserError
from tariffs.reading.paste import propose
from tests.support import shared, sheet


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
