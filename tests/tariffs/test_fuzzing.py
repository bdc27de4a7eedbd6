"""Our own parsers give a result or a clear error, and nothing else."""

import json
from contextlib import suppress
from datetime import date
from decimal import Decimal

from hypothesis import given, settings
from hypothesis import strategies as st

from backoffice.errors import UserError
from backoffice.tables.dates import read_date, read_hour
from backoffice.values.money import german
from backoffice.values.numbers import Style, read_number
from tariffs.documents.layout import sections_of
from tariffs.files.sheet_file import read_sheet
from tariffs.pricing.checks import sheet_errors
from tariffs.pricing.warnings import sheet_warnings
from tariffs.reading.paste import propose
from tests.backoffice.tables.test_reader import HEAD, read
from tests.support import SHEET_FILES, sheet_document

many = settings(max_examples=400)


def made_of(*pieces, most=12):
    return st.lists(
        st.one_of(st.sampled_from(pieces), st.integers(0, 3000).map(str), st.text(max_size=2)), max_size=most
    ).map("".join)


@many
@given(made_of(*".,- €e'", "000", "Mio.", "kWh"), st.sampled_from([None, *Style]))
def test_numbers(text, style):
    with suppress(UserError):
        assert read_number(text, style).is_finite()


@given(st.decimals(-(10**11), 10**11, places=3))
def test_a_number_that_we_print_reads_back(value):
    assert read_number(german(value), Style.GERMAN) == value


@many
@given(made_of(*"./-: TZ+", "2022", "02", "00", "Mai", "9999"))
def test_dates(text):
    with suppress(UserError):
        assert 1990 <= read_date(text).year < 2100
    with suppress(UserError):
        assert read_hour(text)[0].minute == 0


@many
@given(
    st.lists(
        made_of(" ", " ", "\t", "\t", "1.000", "2,50", "0", "-", "über ", "bis ", "brutto", most=9), max_size=7
    ).map("\n".join)
)
def test_pasted_tables(text):
    with suppress(UserError):
        proposal = propose(text, "slp_energy")
        assert all(len(row) == len(proposal.roles) for row in proposal.rows)
        assert len(proposal.entries(proposal.roles, proposal.model)) == len(proposal.rows)


@many
@given(
    st.one_of(
        st.binary(),
        made_of(*';;;\n",\0', "41373559241", most=20).map(lambda text: (HEAD + text).encode(errors="ignore")),
    )
)
def test_data_files(content):
    with suppress(UserError):
        assert all(len(row["location"]) == 11 for row in read(content))


def places(value):
    for key in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
        yield value, key
        yield from places(value[key])


odd_values = st.sampled_from(
    [
        None,
        True,
        "",
        "0",
        "1",
        "-1",
        "999999999999",
        "0.000001",
        "2099-12-31",
        "zones",
        "\ud800",
        0,
        1.5,
        1e300,
        [],
        {},
        [None],
        [[]],
    ]
)


@many
@given(st.sampled_from(list(SHEET_FILES)), st.lists(st.tuples(st.integers(0, 999), odd_values), min_size=1, max_size=2))
def test_sheet_files(name, edits):
    document = sheet_document(name)
    for index, value in edits:
        holder, key = (found := list(places(document)))[index % len(found)]
        holder[key] = json.loads(json.dumps(value))
    with suppress(UserError):
        sheet = read_sheet("a.json", json.dumps(document).encode())
        if not sheet_errors(sheet):
            assert isinstance(sheet_warnings(sheet, [], date(2026, 1, 1)), list)
            assert sections_of(sheet, Decimal(19))
