import pytest
from django.core.management import CommandError

from tariffs.models import Network, PriceSheet
from tests.support import SHEET_FILES, command, release, sheet_document, with_file


def changed(name, path, value, **head):
    document = place = sheet_document(name, **head)
    for key in path[:-1]:
        place = place[key]
    place[path[-1]] = value
    return document


def warnings(document):
    return "\n".join(with_file(document, "check_sheet", ..., "--json")["warnings"]).replace("\u00a0", " ")


SLP = ("tables", "slp_energy", "rows")
NEXT_YEAR = {"valid_from": "2023-01-01", "valid_to": None}


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ((*SLP, 1, "up_to"), "900", "Grenzen müssen aufsteigen"),
        ((*SLP, 1, "up_to"), None, "Nur die letzte Zeile"),
        ((*SLP, 1, "price"), "-1", r"rows › Zeile 2 › price: .*negativ"),
        ((*SLP, 1, "price"), "1.1234567", "6 Nachkommastellen"),
        ((*SLP, 1, "price"), "1e5", "keine Zahl"),
        ((*SLP, 1, "preis"), "1", "„preis“ ist unbekannt"),
        (SLP, [{"up_to": str(n + 1), "price": "1"} for n in range(101)], "höchstens 100"),
        (("metering", 1, "sizes"), ["10", "25"], "gleich gut"),
        (("examples", 0, "kwh"), "1500001", "Rechenbeispiel 1"),
        (("valid_to",), "2021-12-31", "liegt vor"),
        (("format",), 2, "Format"),
    ],
)
def test_a_sheet_that_cannot_be_priced_is_refused_and_nothing_is_stored(db, path, value, message):
    with pytest.raises(CommandError, match=message):
        release(changed("hilden-2022", path, value, network="neu"))
    assert not Network.objects.filter(code="neu").exists()


@pytest.mark.parametrize("head", [{"valid_from": "2022-07-01"}, {"publisher": "Anders"}, {"kind": "provisional"}])
def test_an_overlap_is_refused(db, head):
    with pytest.raises(CommandError, match="Überschneidung"):
        release(sheet_document("hilden-2022", **head))


def test_the_same_file_twice_changes_nothing(db):
    command("import_sheet", SHEET_FILES["hilden-2022"], "--release")
    assert PriceSheet.objects.filter(network__code="hilden").count() == 1


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("hilden-2022", "5.000,000 kW um -25,83 €: Mehr kostet hier weniger"),
        ("musterstadt-2018", "+2,98 €"),
        ("musterstadt-2018", "-2,35 €"),
        ("musterstadt-2018", "kein Entgelt für G160"),
        ("duesseldorf-2022-01", "kein Entgelt für G10 (SLP)"),
        ("duesseldorf-2022-01", "Lücke: Für 01.01.2013 bis 31.12.2021"),
        ("duesseldorf-2012", "vorgelagerten Netzes"),
    ],
)
def test_the_real_sheets_earn_their_warnings(db, name, expected):
    assert expected in warnings(sheet_document(name))


def test_a_sound_sheet_earns_none(db):
    assert warnings(sheet_document("beispielheim-2023")) == ""
    assert "Sockelbetrag" not in warnings(sheet_document("duesseldorf-2012"))


@pytest.mark.parametrize(
    ("name", "path", "value", "expected"),
    [
        ("duesseldorf-2022-10", (*SLP, 2, "fixed"), "37.40", "sie ergeben 73,40 €"),
        ("hilden-2022", (*SLP, 2, "price"), "11.449", "11,449 statt 1,1449"),
        ("hilden-2022", (*SLP, 2, "price"), "0.011449", "€ und ct verwechselt"),
        ("hilden-2022", ("concession", 0, "price"), "0.41", "Höchstbetrag von 0,40"),
        ("hilden-2022", ("kind",), "provisional", "15. Oktober 2022"),
    ],
)
def test_a_misprint_is_warned_of(db, name, path, value, expected):
    assert expected in warnings(changed(name, path, value, **NEXT_YEAR))


def test_a_replaced_provisional_sheet_overlaps_nothing(db):
    release(sheet_document("hilden-2022", valid_from="2023-01-01", valid_to="2023-12-31", kind="provisional"))
    release(sheet_document("hilden-2022", **NEXT_YEAR))
    assert "freigegeben" in release(sheet_document("hilden-2022", valid_from="2023-07-01", valid_to=None))
