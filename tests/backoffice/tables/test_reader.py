"""Files as people save them."""

import io
import zipfile
from datetime import date
from decimal import Decimal

import openpyxl
import pytest

from backoffice import limits
from backoffice.errors import UserError
from backoffice.tables.columns import Day, Name, Number, Parsed
from backoffice.tables.reader import TableFile
from backoffice.tables.writer import csv_bytes
from backoffice.values import identifiers

COLUMNS = (
    Parsed("Marktlokation", "location", required=True, parse=identifiers.market_location),
    Day("Von", "day"),
    Number("kWh", "kwh", units=("kWh",), decimals=4),
    Parsed("PLZ", "postcode", parse=identifiers.postcode),
    Name("Straße", "street"),
)
HEAD = "Marktlokation;Von;kWh;PLZ;Straße\n"
CLEAN = HEAD + "41373559241;31.12.2022;1.234,5;04109;Mühlweg 2\n"
EXPECTED = {
    "location": "41373559241",
    "day": date(2022, 12, 31),
    "kwh": Decimal("1234.5"),
    "postcode": "04109",
    "street": "Mühlweg 2",
}


def read(content, columns=COLUMNS):
    table = TableFile.of("a.csv", content if isinstance(content, bytes) else content.encode(), columns)
    rows = [row for _, row in table.read()]
    table.errors.raise_any()
    return rows


def workbook(*rows):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "cp1252", "utf-16")),
        *(CLEAN.replace("\n", ending) for ending in ("\r\n", "\r", ";;\n\n;;;\n")),
        *(prefix + CLEAN for prefix in ("sep=;\n", "Verbrauch, Stand 2022\n\n")),
        *(CLEAN.replace("1.234,5", each) for each in ("1234.5", "1 234,5 kWh", "1,234.50", " 1234,5 ", "1,2345E+03")),
        *(
            CLEAN.replace("31.12.2022", each)
            for each in (
                "31.12.22",
                "2022-12-31",
                "12/31/2022",
                "31. Dezember 2022",
                "31-Dec-22",
                "44926",
                "31.12.2022 00:00",
            )
        ),
        CLEAN.replace(";", "\t"),
        CLEAN.replace(HEAD, HEAD + "-;;[kWh];;\n"),
        CLEAN.replace("41373559241", "4.1373559241E+10").replace("g 2", "g\u00a02"),
        CLEAN + ";;;;\n" * (limits.ROWS + 100),
        CLEAN.replace("1.234,5", '"1.234,5"').replace(";", ","),
        CLEAN.replace(HEAD, " MARKTLOKATION ; von;Kwh;plz;STRASSE\n"),
        CLEAN.replace("04109", "4109").replace("41373559241", '="41373559241"'),
        workbook(
            ["Titel"], [], HEAD.strip().split(";"), [41373559241.0, date(2022, 12, 31), 1234.5, 4109, "Mühlweg 2"]
        ),
    ],
    ids=lambda content: repr(content[-45:]) if content[:2] != b"PK" else "xlsx",
)
def test_every_way_of_saving_gives_the_same_row(content):
    assert read(content) == [EXPECTED]


def test_a_float_cell_keeps_the_digits_that_were_typed():
    rows = read(workbook(["Marktlokation", "kWh"], ["41373559241", 1.1449], ["41373559241", 0.1 + 0.2]))
    assert [str(row["kwh"]) for row in rows] == ["1.1449", "0.3"]


@pytest.mark.parametrize(
    ("separator", "other", "expected"),
    [(";", "7", 1205), ("\t", "2,5", 1205), (",", "2.000.000", 1205), (";", "2.5", Decimal("1.205"))],
)
def test_the_rest_of_the_file_decides_what_1_205_means(separator, other, expected):
    assert (
        read(f"Marktlokation|kWh\n41373559241|1.205\n41373559241|{other}".replace("|", separator))[0]["kwh"] == expected
    )


def test_the_columns_meaning_decides_a_calorific_value():
    assert read("Brennwert;x\n11.254;", [Number("Brennwert", "value", usual_maximum=20)]) == [
        {"value": Decimal("11.254")}
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Marktlokation,kWh\n41373559241,1.205", "Zeile 2, Spalte „kWh“: „1.205“ ist mehrdeutig"),
        ("Marktlokation;kWh\n41373559241;1,23E+06", "von Excel gekürzt"),
        ("Marktlokation;kWh\n;MWh\n41373559241;1", "Zeile 2"),
        ("Marktlokation;Von\n41373559241;01/02/2022", "Tag oder Monat"),
        ("Marktlokation,kWh\n41373559241,12,5", "mehr Werte als Überschriften"),
        ("Marktlokation;kWh\n4,13736E+10;1", "von Excel gekürzt"),
        ("Marktlokation;kWh\n41373559241;5 MWh", "unpassende Einheit"),
        ("Marktlokation;kWh\n41373559241;" + "1" * 30, "zu lang"),
        ("Marktlokation;kWh;KWH\n", "mehrfach"),
        ("Marktlokation;Strase\n", "Ist „Strase“ gemeint"),
        (CLEAN + '41373559241;;;;"Weg\n41373559241;;;;Pfad\n', "Anführungszeichen"),
        ("kWh\n1", "„Marktlokation“: Die Spalte fehlt"),
        ("", "leer"),
        (b"PK\x03\x04 broken", "keine lesbare xlsx"),
        ("x" * 300_000, "Zeile ist länger"),
        (HEAD + "x\n" * (limits.ROWS + 100), "mehr als 500.000 Zeilen"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_what_cannot_be_read_is_refused_with_its_cause(content, message):
    with pytest.raises(UserError, match=message):
        read(content)


def test_errors_come_all_at_once():
    with pytest.raises(UserError) as refusal:
        read(HEAD + "12345678910;30.02.2022;1;;\n\n41373559241;;-5;;")
    places = [message.split(":")[0] for message in refusal.value.messages]
    assert places == [
        f"a.csv, Zeile {row}, Spalte „{heading}“" for row, heading in ((2, "Marktlokation"), (2, "Von"), (4, "kWh"))
    ]


def test_a_workbook_that_unpacks_past_the_limit_is_not_opened():
    content = io.BytesIO()
    with (
        zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/sharedStrings.xml", "w") as entry,
    ):
        for _ in range(limits.UNPACKED_BYTES // limits.MEGABYTE + 1):
            entry.write(bytes(limits.MEGABYTE))
    with pytest.raises(UserError, match="entpackt größer"):
        read(content.getvalue())


def test_exported_text_is_no_formula_and_comes_back_as_it_was():
    content = csv_bytes(["Marktlokation", "Straße"], [["41373559241", "=SUM(A1)"]])
    assert b";'=SUM(A1)" in content
    assert read(content)[0]["street"] == "=SUM(A1)"
