from decimal import Decimal
from io import BytesIO

import pytest
from PIL import Image

from backoffice import limits
from backoffice.errors import UserError
from tariffs.documents.preisblatt import sheet_file
from tariffs.models import PriceSheet
from tariffs.pricing.constructs.concession import ConcessionLevy, Levy
from tariffs.pricing.document import from_document
from tariffs.reading.findings import Verdict
from tariffs.reading.published import read_published
from tests.support import command, shared, sheet

UNDAMAGED = ["duesseldorf-2012", "duesseldorf-2022-01", "hilden-2022", "musterstadt-2018"]
STEPS = """Beispielnetz GmbH
Netzentgelte gültig ab 01.01.2024
Kunden ohne Leistungsmessung
von kWh\tbis kWh\tGrundpreis €/Jahr\tArbeitspreis ct/kWh
0\t5.000\t12,00\t2,50
5.001\t90.000\t62,00\t1,50
"""
MISSING_TABLES = ["Die Tabelle „RLM Arbeit“ fehlt.", "Die Tabelle „RLM Leistung“ fehlt."]


def published(name):
    return read_published(name, shared(f"sheets/published/{name}.txt").read_bytes())


def read(text):
    return read_published("blatt.txt", text.encode())


def frozen(reading):
    return from_document({"network": "netz", "publisher": "ohne Namen"} | reading.sheet)


def without_labels(entries):
    return {tuple(value for key, value in vars(entry).items() if key != "label") for entry in entries}


@pytest.mark.parametrize("name", UNDAMAGED)
def test_every_price_of_a_published_sheet_is_read_right(name):
    reading = published(name)
    found = frozen(reading)
    expected = sheet(name)
    assert reading.problems == []
    assert found.tables == expected.tables
    for part in ("metering", "concession", "services", "special_charges", "examples"):
        assert without_labels(getattr(found, part)) == without_labels(getattr(expected, part))
    for key in ("valid_from", "upstream_costs", "show_gross", "combine_metering", "daily_capacity_percent"):
        assert getattr(found, key) == getattr(expected, key)
    assert found.publisher == ("ohne Namen" if name == "musterstadt-2018" else expected.publisher)


def test_the_known_misprints_are_found_and_no_others():
    misprints = [check for check in published("duesseldorf-2022-01").checks if check.verdict is not Verdict.AGREES]
    assert {check.verdict for check in misprints} == {Verdict.MISPRINT}
    assert [check.computed for check in misprints] == [
        "336,77", "351,05", "22,34", "45,68", "298,05", "50,43", "302,80", "318,08",
    ]  # fmt: skip


def test_the_printed_examples_come_out():
    examples = [check for check in published("hilden-2022").checks if check.subject.startswith("Beispiel")]
    assert [(check.computed, check.verdict) for check in examples] == [
        (amount, Verdict.AGREES) for amount in ("496,72", "5.130,44", "8.083,72")
    ]


def test_a_damaged_text_says_what_it_could_not_read_and_has_no_wrong_row():
    reading = published("duesseldorf-2022-10")
    found = frozen(reading)
    expected = sheet("duesseldorf-2022-10")
    assert sorted(found.tables) == ["rlm_capacity", "rlm_energy"]
    assert all(set(table.rows) <= set(expected.tables[name].rows) for name, table in found.tables.items())
    assert without_labels(found.metering) == without_labels(expected.metering)
    for damage in ("„1.001 4000 158100", "„1.500.000 0,2350“", "Schreibweisen", "„SLP Arbeit“ fehlt"):
        assert any(damage in problem for problem in reading.problems)


def test_each_figure_knows_where_it_stands():
    [figure] = [figure for figure in read(STEPS).figures if figure.value == "1,50 ct/kWh"]
    place = figure.place
    assert (figure.row, place.line, place.text[place.start : place.end]) == ("Stufe 2", 6, "1,50")


def test_an_example_that_does_not_come_out_is_a_problem():
    # 20,000 kWh × 1.50 ct + 62.00 = 362.00.
    assert read(STEPS + "Beispiel: 20.000 kWh kosten 362,00 €").problems == MISSING_TABLES
    assert "nachgerechnet 362,00" in read(STEPS + "Beispiel: 20.000 kWh kosten 326,00 €").problems[-1]


@pytest.mark.parametrize(("amount", "model"), [("300,00", "steps"), ("350,00", "zones")])
def test_an_example_decides_between_steps_and_zones(amount, model):
    # As steps: 20,000 × 1.50 ct. As zones: 5,000 × 2.50 ct + 15,000 × 1.50 ct.
    text = STEPS.replace("\t12,00", "").replace("\t62,00", "").replace("\tGrundpreis €/Jahr", "")
    reading = read(f"{text}Beispiel: 20.000 kWh kosten {amount} €")
    assert (reading.sheet["tables"]["slp_energy"]["model"], reading.problems) == (model, MISSING_TABLES)


def test_an_amount_that_nothing_explains_is_listed():
    assert read(STEPS + "Blindarbeit\t7,77 €").problems[-1] == "Zeile 7 nicht gelesen: „Blindarbeit 7,77 €“"


def test_columns_of_fees_without_headings_are_not_guessed():
    reading = read(STEPS + "Messstellenbetrieb\nG4 - G6 11,00 3,00 9,00")
    assert reading.sheet["metering"] == []
    assert "in welche Spalte" in " ".join(reading.problems)


def test_a_matrix_of_fees_is_read_by_its_headings():
    reading = read(
        STEPS
        + "Zähler Messstellenbetrieb Messung Abrechnung Summe\nbis G6 11,00 3,00 9,00 23,00\n> G6 30,00 3,00 9,00 43,00"
    )
    fees = [(fee["kind"], fee["sizes"], fee["price"]) for fee in reading.sheet["metering"]]
    assert fees[:4] == [
        ("operation", ["1.6", "6"], "11.00"),
        ("reading", ["1.6", "6"], "3.00"),
        ("billing", ["1.6", "6"], "9.00"),
        ("operation", ["10", None], "30.00"),
    ]
    assert "Gedruckt ist 43,00, nachgerechnet 42,00" in reading.problems[-1]


def test_the_levy_is_read_for_each_town():
    reading = read(
        STEPS + "Konzessionsabgabe in ct/kWh\nOrt\tKochen\tTarifkunden\nOberau\t0,61\t0,27\nBad Tal\t0,51\t0,22"
    )
    assert {(levy.municipality, levy.group): levy.price for levy in frozen(reading).concession} == {
        ("Oberau", "cooking"): Decimal("0.61"),
        ("Oberau", "tariff"): Decimal("0.27"),
        ("Bad Tal", "cooking"): Decimal("0.51"),
        ("Bad Tal", "tariff"): Decimal("0.22"),
    }


def test_a_sentence_above_the_levy_is_no_town():
    reading = read_published("hilden.pdf", shared("faults/levy-in-prose.pdf").read_bytes())
    rates = {(levy["group"], levy.get("municipality") or "", levy["price"]) for levy in reading.sheet["concession"]}
    assert rates == {("tariff", "", "0.27"), ("special", "", "0.03")}
    assert any("kein Name einer Gemeinde" in note for note in reading.notes)


def test_half_a_sentence_is_no_services_name_and_its_amount_is_listed():
    reading = read(STEPS + "Sonstige Leistungen\nFür eine Zweitschrift berechnen wir\t5,00 €\nZählerprüfung\t90,00 €")
    assert [each["label"] for each in reading.sheet["services"]] == ["Zählerprüfung"]
    assert "Zweitschrift" in reading.problems[-1]


def test_a_group_with_a_rate_for_one_town_only_is_warned_of():
    levies = (Levy("tariff", Decimal("0.27"), "Oberau"), Levy("special", Decimal("0.03")))
    [warning] = ConcessionLevy(levies).warnings()
    assert "„Tarif“ gilt nur für „Oberau“" in warning


def test_a_scan_without_text_is_called_one():
    scan = BytesIO()
    Image.new("RGB", (200, 300), "white").save(scan, "PDF")
    with pytest.raises(UserError, match=r"scan\.pdf: .*eingescanntes Bild"):
        read_published("scan.pdf", scan.getvalue())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"%PDF-1.7 and then nothing", "beschädigt"),
        (b"PK\x03\x04", "als PDF speichern"),
        (b"1 " * limits.PUBLISHED_CHARACTERS, "länger als"),
        (b"1 " * (limits.PUBLISHED_FIGURES + 1), "Zahlen"),
        (b"G4 1,00\n" * (limits.PUBLISHED_AMOUNTS + 1), "Beträge"),
        (b"Ein Brief ohne Preise.", "keine Netzentgelte"),
    ],
    ids=["cut off", "a Word file", "too long", "too many figures", "too many amounts", "no sheet"],
)
def test_what_is_no_sheet_is_refused(content, message):
    with pytest.raises(UserError, match=message):
        read_published("datei", content)


def test_the_command_reads_a_sheet_or_one_table(tmp_path):
    path = tmp_path / "blatt.txt"
    path.write_text(STEPS, encoding="cp1252")
    whole = command("read_sheet", path, "--json")
    table = command("read_sheet", path, "--table", "slp_energy", "--json")
    rows = [{"up_to": "5000", "price": "2.50", "fixed": "12.00"}, {"up_to": "90000", "price": "1.50", "fixed": "62.00"}]
    assert whole["sheet"]["tables"] == table["sheet"]["tables"] == {"slp_energy": {"model": "steps", "rows": rows}}
    assert (whole["sheet"]["publisher"], whole["sheet"]["valid_from"]) == ("Beispielnetz GmbH", "2024-01-01")
    assert (whole["problems"], table["problems"]) == (MISSING_TABLES, [])


@pytest.mark.django_db
@pytest.mark.parametrize("name", ["duesseldorf-2012", "duesseldorf-2022-01", "beispielheim-2024"])
def test_our_own_preisblatt_is_read_back(name):
    expected = sheet(name)
    record = PriceSheet.objects.get(network__code=expected.network, valid_from=expected.valid_from)
    reading = read_published("eigenes.pdf", sheet_file(record, "pdf"))
    found = frozen(reading)
    assert reading.problems == []
    assert (found.tables, found.upstream_costs) == (expected.tables, expected.upstream_costs)
    assert without_labels(found.metering) == without_labels(expected.metering)


@pytest.mark.parametrize("space", ["\xa0", "\u202f"])
def test_no_break_spaces_and_trailing_ones_change_nothing(space):
    text = shared("sheets/published/hilden-2022.txt").read_text()
    varied = "".join(f"{line.replace(' ', space)}   \n" for line in text.splitlines())
    assert read(varied).sheet == read(text).sheet


def with_section(text):
    reading = read(STEPS + text)
    return reading.sheet, [problem for problem in reading.problems if problem not in MISSING_TABLES]


@pytest.mark.parametrize(
    "table",
    [
        "Zählergröße\tEntgelt €/Tag\nG 4 - G 6\t0,04",
        "Zählergröße\t€/Quartal\nG 4 - G 6\t3,30",
        "G 4 - G 6\t3,30 €/Quartal",
        "Zählergröße\tEntgelt\nG 4 - G 6\t1,10 €\nDie Entgelte für den Messstellenbetrieb gelten je Monat.",
    ],
)
def test_a_fee_for_another_period_is_not_taken_as_yearly(table):
    found, problems = with_section(f"3. Messstellenbetrieb\n{table}\n")
    assert found["metering"] == []
    assert "Jahresbetrag" in problems[0]


def test_fees_keep_their_year_their_bounds_and_their_thousands():
    rows = "< G 10\t12,00\t13,20\n≥ G 10 < G 40\t30,00\t34,80"
    found, problems = with_section(f"3. Messstellenbetrieb\nZählergröße\t2023 €/a\t2024 €/a\n{rows}\n")
    assert problems and not found["metering"]
    found, _ = with_section(f"3. Messstellenbetrieb\nZählergröße\tPreis 2023\tPreis 2024\n{rows}\n")
    assert [(fee["sizes"][1], fee["price"]) for fee in found["metering"]] == [("6", "13.20"), ("25", "34.80")]
    found, _ = with_section("3. Messstellenbetrieb\nGerät\t€/a\nMengenumwerter\t1.480\n")
    assert [fee["price"] for fee in found["metering"]] == ["1480"]


def test_a_levy_in_euros_per_megawatt_hour():
    found, _ = with_section(
        "5. Konzessionsabgabe\nKundengruppe\t€/MWh\nTarifkunden\t2,20\nSondervertragskunden\t0,30\n"
    )
    assert [(levy["price"], levy.get("municipality")) for levy in found["concession"]] == [
        ("0.220", None),
        ("0.030", None),
    ]


def test_a_footnote_frees_its_services_of_vat_and_lifting_a_disconnection_reconnects():
    rows = "Sperrung*\t65,00 €\nAufhebung der Sperrung\t72,00 €"
    found, problems = with_section(f"6. Sonstige Leistungen\n{rows}\n* Unterliegt nicht der Umsatzsteuer.\n")
    services = {service["code"]: service.get("vat_free") for service in found["services"]}
    assert (services, problems) == ({"disconnection": True, "reconnection": None}, [])


@pytest.mark.parametrize(
    "sentence", ["Alle Preise sind Bruttopreise einschließlich 19 % Umsatzsteuer.", "Mahnkosten sind umsatzsteuerfrei."]
)
def test_a_sentence_about_vat_that_cannot_be_applied_is_a_problem(sentence):
    [problem] = with_section(sentence)[1]
    assert sentence[:20] in problem
