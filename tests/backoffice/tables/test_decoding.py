"""German files, in each encoding that programs save them in."""

import pytest

from backoffice.decoding import decode
from backoffice.errors import UserError
from backoffice.tables.sources import decoded, sources_of
from billing.market.edifact.interchange import read_messages, require

WITH_AND_WITHOUT_BOM = ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")
SAVED_AS = [("cp1252", ""), *((encoding, bom) for encoding in WITH_AND_WITHOUT_BOM for bom in ("", "\ufeff"))]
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
@pytest.mark.parametrize("padding", ["", " "])  # Only an even number of bytes can pass for UTF-16.
def test_a_table_reads_as_it_was_written(name, encoding, bom, padding):
    text = TABLES[name].replace(";", padding + ";", 1)
    content = (bom + text).encode(encoding)
    assert decoded(content) == text
    assert rows_of(content) == [line.split(";") for line in text.splitlines()]


@pytest.mark.parametrize(("encoding", "bom"), SAVED_AS)
@pytest.mark.parametrize("text", ['{"kwh": 1}', '{"publisher": "Stadtwerke Düsseldorf"}'])
def test_json_reads_as_it_was_written(text, encoding, bom):
    assert decoded((bom + text).encode(encoding)) == text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252"])
@pytest.mark.parametrize("last_line", ["geschätzt", "geschätzt\n"])
def test_the_only_umlaut_is_found_after_ten_megabytes(encoding, last_line):
    text = HOURS * 100 + last_line
    is_same = decoded(text.encode(encoding)) == text  # A diff of this size would take minutes.
    assert is_same


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("{}", "utf-16-le"),
        ("Netto;Umsatzsteuer\n100,00\u00a0€;19,00\u00a0€\n", "utf-8"),
        ("Preis €/kW\tOrt\n12,50 €\tKöln\n", "utf-8"),
        ("Name\nGas\u200b", "utf-8"),
    ],
)
def test_a_few_words_with_many_signs_read_as_they_were_written(text, encoding):
    assert decoded(text.encode(encoding)) == text


def test_a_lone_word_in_windows_1252_is_refused_and_not_misread():
    with pytest.raises(UserError, match="Bitte als UTF-8 speichern"):
        decoded("Straße".encode("cp1252"))


def test_names_from_abroad_stay_in_utf_8():
    text = "Name;Ort\nŞahin Dvořák;Łódź\n"
    assert decoded(text.encode()) == text


def test_an_empty_file_is_an_empty_text():
    assert decode(b"").text == ""


@pytest.mark.parametrize("utf_8_line", ["Müller;Köln\n", "Müller;Bonn\n", "Meier;5 €\n"])
@pytest.mark.parametrize("between", ["", HOURS], ids=["short", "long"])
def test_a_file_of_two_encodings_is_refused(utf_8_line, between):
    content = f"Name;Straße\n{between}".encode("cp1252") + utf_8_line.encode()
    with pytest.raises(UserError, match="mischt UTF-8 mit einer anderen Kodierung"):
        sources_of(content)


@pytest.mark.parametrize("text", ["Name;Ort\nMüller;Bonn", "Name;Ort\nMüller;Bonn\n"])
def test_a_dos_file_is_refused(text):
    with pytest.raises(UserError, match=r"kein lesbarer Text. Bitte als CSV \(UTF-8\) oder xlsx speichern"):
        sources_of(text.encode("cp850"))


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8", "utf-8-sig"])
@pytest.mark.parametrize("remark", ["Zähler", "GRÖSSE ÜBER 5 m³", "§ 14 UStG, Maß", "ohne Umlaut"])
def test_an_interchange_reads_as_it_was_written(remark, encoding):
    text = f"UNA:+.? 'UNB+UNOC:3+A+B+230105:0900+R1'UNH+1+REMADV'FTX+ABO+++{remark}'UNT+3+1'UNZ+1+R1'"
    [message] = read_messages(text.encode(encoding))
    assert require(message.segments, "FTX").at(3) == remark


@pytest.mark.parametrize("remark", ["12 €", "5 °C"])
def test_a_short_interchange_in_utf_8_is_not_taken_for_latin_1(remark):
    test_an_interchange_reads_as_it_was_written(remark, "utf-8")
