"""German files, in each encoding that programs save them in."""

import pytest

from backoffice.decoding import text_of
from backoffice.errors import UserError
from backoffice.tables.sources import sources_of
from billing.market.edifact.interchange import read_messages, require

WITH_BOM = ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")
SAVED_AS = [("cp1252", ""), ("utf-8", ""), *((encoding, "\ufeff") for encoding in WITH_BOM)]
HOURS = "Marktlokation;Stunde;kWh;Status\n" + "41373559241;01.01.2022 06:00;12,5;\n" * 3000
TABLES = {
    "one heading": "Zählpunkt\n",
    "two short lines": "Ort;kWh\nKöln;1\n",
    "no umlaut": "a;b\n1;2\n",
    "signs": "Preis €/kW;Menge m³;Hinweis\r\n12,50 €;1\u00a0234;„Süd“ – § 19\r\n",
    "capitals": "Name;Ort\nÜBERLANDWERK GRÖSSENÄCKER;MÜNCHEN\n",
    "a cell that names an encoding": "Name;Hinweis\nMüller;charset=cp1252\n",
    "the only umlaut on the last line": HOURS + "41373559241;02.01.2022 06:00;1;geschätzt\n",
}


def rows_of(content):
    return [cells for _, cells in sources_of(content)[0].rows()]


@pytest.mark.parametrize(("encoding", "bom"), SAVED_AS)
@pytest.mark.parametrize("name", TABLES)
def test_a_table_reads_as_it_was_written(name, encoding, bom):
    text = TABLES[name]
    content = (bom + text).encode(encoding)
    assert text_of(content) == text
    assert rows_of(content) == [line.split(";") for line in text.splitlines()]


@pytest.mark.parametrize(("encoding", "bom"), SAVED_AS)
@pytest.mark.parametrize("text", ['{"kwh": 1}', '{"publisher": "Stadtwerke Düsseldorf"}'])
def test_json_reads_as_it_was_written(text, encoding, bom):
    assert text_of((bom + text).encode(encoding)) == text


def test_names_from_abroad_stay_in_utf_8():
    text = "Name;Ort\nŞahin Dvořák;Łódź\n"
    assert text_of(text.encode()) == text


def test_an_empty_file_is_an_empty_text():
    assert text_of(b"") == ""


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8", "utf-8-sig"])
@pytest.mark.parametrize("remark", ["Zähler", "GRÖSSE ÜBER 5 m³", "§ 14 UStG, Maß", "ohne Umlaut"])
def test_an_interchange_reads_as_it_was_written(remark, encoding):
    text = f"UNA:+.? 'UNB+UNOC:3+A+B+230105:0900+R1'UNH+1+REMADV'FTX+ABO+++{remark}'UNT+3+1'UNZ+1+R1'"
    [message] = read_messages(text.encode(encoding))
    assert require(message.segments, "FTX").at(3) == remark


def test_a_byte_that_windows_1252_lacks_changes_no_other_letter():
    assert text_of(b"M\xfcller;K\xf6ln;\x81").startswith("Müller;Köln")


def test_utf_16_without_a_mark_is_refused_with_the_way_out():
    with pytest.raises(UserError, match=r"Bitte als CSV \(UTF-8\)"):
        sources_of("Name;Ort\nMeier;Bonn\n".encode("utf-16-le"))
