"""The menu. An entry leads to the first of its pages that the user may open, and the others are tabs beside that."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple


class Entry(NamedTuple):
    name: str
    guide: str  # Its section of docs/anleitung.md.
    pages: tuple[str, ...]  # By their titles.


def _entry(name: str, guide: str, *pages: str) -> Entry:
    return Entry(name, guide, pages or (name,))


MENU = {
    "Täglich": (
        _entry("Klärfälle", "Klärfälle", "Klärfälle", "Tagesberichte"),
        _entry("Dateien", "Dateien einlesen"),
        _entry("Nachrichten", "Nachrichten", "Vorgänge", "Übertragungsdateien"),
        _entry("Dienstleistungen", "Abrechnen"),
    ),
    "Stammdaten": (
        _entry("Marktlokationen", "Einrichten", "Marktlokationen", "Belieferungen", "Anfangsbestände"),
        _entry(
            "Messwerte",
            "Abrechnen",
            *("Zählerstände", "Verbräuche", "Lastgänge", "Überfällige Ablesungen", "Brennwerte", "Temperaturen"),
        ),
        _entry("Lieferanten", "Einrichten"),
    ),
    "Abrechnung": (
        _entry("Abrechnungsläufe", "Abrechnen", "Abrechnungsläufe", "Mehr- und Mindermengen"),
        _entry("Rechnungen", "Abrechnen", "Rechnungen", "Freie Rechnungen", "Biogaseinspeisungen", "Versandprotokoll"),
        _entry("Korrekturen", "Abrechnen", "Korrekturen", "Reklamationen"),
        _entry("Offene Posten", "Zahlungen", "Offene Posten", "Salden je Lieferant", "Zahlungserinnerungen"),
        _entry(
            "Bank", "Zahlungen", "Bankumsätze", "Kontoauszüge", "Zahlungsavise", "Gebuchte Zahlungen", "Auszahlungen"
        ),
    ),
    "Preise": (
        _entry("Preisblätter", "Preise ändern"),
        _entry("Erlösobergrenzen", "Preise für das nächste Jahr"),
        _entry("Fristen", "Veröffentlichen und Fristen", "Fristen", "Netzdaten"),
    ),
    "Abschluss": (
        _entry("Monat", "Abschließen", "Monatsabschlüsse", "Export und DATEV", "Bestand prüfen"),
        _entry("Jahr", "Jahresabschluss", "Abgrenzungen", "Konzessionsabgabe", "Zahlungen an Gemeinden"),
    ),
    "Verwaltung": (
        _entry("Einstellungen", "Einrichten", "Netze", "Umsatzsteuersätze", "Basiszinssätze"),
        _entry("Benutzer", "Einrichten", "Benutzer", "API-Schlüssel"),
        _entry("Betrieb", "Einrichten", "Hintergrundaufgaben", "Änderungsprotokoll", "Sicherung", "Löschungen"),
    ),
}


class Tab(NamedTuple):
    name: str
    url: str


class OpenEntry(NamedTuple):
    section: str
    entry: Entry
    tabs: list[Tab]


def open_entries(urls: Mapping[str, str]) -> Iterator[OpenEntry]:
    """`urls` are those of the pages that a user may open, by title."""
    for section, entries in MENU.items():
        for entry in entries:
            if tabs := [Tab(title, urls[title]) for title in entry.pages if title in urls]:
                yield OpenEntry(section, entry, tabs)
