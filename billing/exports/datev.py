"""DATEV's files: a Buchungsstapel (EXTF 700, version 13), the debtors, and the list of documents."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from xml.etree.ElementTree import Element, SubElement, tostring

from backoffice.values.letters import encodable
from backoffice.values.money import plain_euros
from billing.books.journal import Booking
from billing.models import Bookkeeping, DebtorAccount

MOST_BOOKINGS = 99_999


def _numbered(name: str, count: int) -> list[str]:
    return [f"{name} – {side} {number}" for number in range(1, count + 1) for side in ("Art", "Inhalt")]


COLUMNS = [
    "Umsatz (ohne Soll/Haben-Kz)", "Soll/Haben-Kennzeichen", "WKZ Umsatz", "Kurs", "Basisumsatz", "WKZ Basisumsatz",
    "Konto", "Gegenkonto (ohne BU-Schlüssel)", "BU-Schlüssel", "Belegdatum", "Belegfeld 1", "Belegfeld 2", "Skonto",
    "Buchungstext", "Postensperre", "Diverse Adressnummer", "Geschäftspartnerbank", "Sachverhalt", "Zinssperre",
    "Beleglink", *_numbered("Beleginfo", 8), "KOST1 – Kostenstelle", "KOST2 – Kostenstelle", "Kost Menge",
    "EU-Land u. USt-IdNr.", "EU-Steuersatz", "Abw. Versteuerungsart", "Sachverhalt L+L", "Funktionsergänzung L+L",
    "BU 49 Hauptfunktionstyp", "BU 49 Hauptfunktionsnummer", "BU 49 Funktionsergänzung",
    *_numbered("Zusatzinformation", 20), "Stück", "Gewicht", "Zahlweise", "Forderungsart", "Veranlagungsjahr",
    "Zugeordnete Fälligkeit", "Skontotyp", "Auftragsnummer", "Buchungstyp", "USt-Schlüssel (Anzahlungen)",
    "EU-Mitgliedstaat (Anzahlungen)", "Sachverhalt L+L (Anzahlungen)", "EU-Steuersatz (Anzahlungen)",
    "Erlöskonto (Anzahlungen)", "Herkunft-Kz", "Leerfeld", "KOST-Datum", "SEPA-Mandatsreferenz", "Skontosperre",
    "Gesellschaftername", "Beteiligtennummer", "Identifikationsnummer", "Zeichnernummer", "Postensperre bis",
    "Bezeichnung", "Kennzeichen", "Festschreibung", "Leistungsdatum", "Datum Zuord.", "Fälligkeit", "Generalumkehr",
    "Steuersatz", "Land", "Abrechnungsreferenz", "BVV-Position", "EU-Land u. UStID (Ursprung)",
    "EU-Steuersatz (Ursprung)", "Abw. Skontokonto",
]  # fmt: skip
# The first of its columns.
DEBTOR_COLUMNS = [
    "Konto", "Name (Adressattyp Unternehmen)", "Unternehmensgegenstand", "Name (Adressattyp natürl. Person)",
    "Vorname (Adressattyp natürl. Person)", "Name (Adressattyp keine Angabe)", "Adressattyp", "Kurzbezeichnung",
    "EU-Land", "EU-UStID", "Anrede", "Titel/Akad. Grad", "Adelstitel", "Namensvorsatz", "Adressart", "Straße",
    "Postfach", "Postleitzahl", "Ort", "Land",
]  # fmt: skip


def _text(value: str, length: int = 60) -> str:
    return '"' + encodable(value, "cp1252")[:length].replace('"', '""') + '"'


def _row(booking: Booking, is_linked: bool) -> str:
    fields = {
        "Umsatz (ohne Soll/Haben-Kz)": plain_euros(abs(booking.amount)).replace(".", ","),
        "Soll/Haben-Kennzeichen": _text("S" if booking.amount > 0 else "H"),
        "Konto": str(booking.debtor),
        "Gegenkonto (ohne BU-Schlüssel)": str(booking.account),
        "Belegdatum": f"{booking.day:%d%m}",
        "Belegfeld 1": _text(booking.number, 36),
        "Buchungstext": _text(f"{booking.text}, {booking.supplier}"),
        "EU-Land u. USt-IdNr.": booking.eu_vat_id and _text(booking.eu_vat_id, 15),
        "Beleglink": _text(f'BEDI "{booking.document}"') if is_linked and booking.document else "",
        "Festschreibung": "0",
        "Fälligkeit": f"{booking.due_date:%d%m%Y}",
    }
    return ";".join(fields.get(column, "") for column in COLUMNS)


def buchungsstapel(entries: Sequence[Booking], books: Bookkeeping, now: datetime) -> bytes:
    """The bookings lie in one fiscal year and one calendar year, since their dates name none."""
    first = entries[0].day
    last = entries[-1].day
    header = (
        f'"EXTF";700;21;"Buchungsstapel";13;{now:%Y%m%d%H%M%S}000;;"RE";"";"";{books.consultant};{books.client};'
        f"{books.fiscal_year_of(first):%Y%m%d};"
        f'{books.account_length};{first:%Y%m%d};{last:%Y%m%d};"Netzentgelte";"";1;0;0;"EUR";;"";;;"{books.chart}";;;"";""'
    )
    return _file(header, COLUMNS, (_row(each, books.links_documents) for each in entries))


def _file(header: str, columns: Iterable[str], rows: Iterable[str]) -> bytes:
    return "\r\n".join([header, ";".join(columns), *rows, ""]).encode("cp1252")


def _debtor(account: DebtorAccount) -> str:
    supplier = account.supplier
    fields = {
        "Name (Adressattyp Unternehmen)": _text(supplier.name, 50),
        "Adressattyp": _text("2"),
        "Kurzbezeichnung": _text(supplier.code, 15),
        "EU-Land": _text(supplier.vat_id[:2]),
        "EU-UStID": _text(supplier.vat_id[2:]),
        "Adressart": _text("STR"),
        "Straße": _text(supplier.street, 36),
        "Postleitzahl": _text(supplier.postcode, 10),
        "Ort": _text(supplier.town, 30),
        "Land": _text(supplier.country or "DE"),
    }
    return ";".join([str(account.account), *(fields.get(column, "") for column in DEBTOR_COLUMNS[1:])])


def debtors(books: Bookkeeping, now: datetime) -> bytes:
    header = (
        f'"EXTF";700;16;"Debitoren/Kreditoren";5;{now:%Y%m%d%H%M%S}000;;"RE";"";"";{books.consultant};{books.client};'
        f'{books.fiscal_year_of(now.date()):%Y%m%d};{books.account_length};;;"";"";;;;"";;"";;;"{books.chart}";;;"";""'
    )
    return _file(
        header, DEBTOR_COLUMNS, map(_debtor, books.debtor_accounts.select_related("supplier").order_by("account"))
    )


def document_list(guids: Mapping[str, str], now: datetime) -> bytes:
    """The `document.xml` of a package for Belegtransfer. `guids` are by file name."""
    namespaces = {
        "xmlns": "http://xml.datev.de/bedi/tps/document/v05.0",
        "xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance",
    }
    archive = Element("archive", namespaces, version="5.0", generatingSystem="Netzentgelt")
    SubElement(SubElement(archive, "header"), "date").text = f"{now:%Y-%m-%dT%H:%M:%S}"
    content = SubElement(archive, "content")
    for name, guid in guids.items():
        SubElement(SubElement(content, "document", guid=guid), "extension", {"xsi:type": "File", "name": name})
    return bytes(tostring(archive, "utf-8", xml_declaration=True))
