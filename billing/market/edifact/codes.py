"""What the market's codes mean, in a clerk's words."""

from typing import NamedTuple

# APERAK's, as we give them.
UNKNOWN_ID = "Z10"
SENDER_NOT_ASSIGNED = "Z17"
MISSING = "Z29"
NOT_OUR_ROLE = "Z31"
UNKNOWN_REFERENCE = "Z33"
EMPTY_PERIOD = "Z34"
FORMAT = "Z35"
WRONG_CODE = "Z39"
REPEATED = "Z40"
WRONG_TIME = "Z41"
MALFORMED = (MISSING, FORMAT, WRONG_CODE, REPEATED, WRONG_TIME)  # Their APERAK names the segment.

APERAK_ERRORS = {
    UNKNOWN_ID: "ID unbekannt",
    "Z14": "Objekt nicht gefunden",
    "Z15": "Objekt nicht eindeutig",
    "Z16": "Objekt nicht mehr im Netzgebiet",
    SENDER_NOT_ASSIGNED: "Absender nicht zugeordnet",
    "Z18": "Empfänger nicht zugeordnet",
    "Z19": "Zählernummer unbekannt",
    "Z20": "OBIS-Kennzahl unbekannt",
    "Z21": "Verweis im Vorgang fehlerhaft",
    "Z27": "Zählerstand hat zu viele Stellen",
    MISSING: "Pflichtangabe fehlt",
    "Z30": "Zeitreihe unvollständig",
    NOT_OUR_ROLE: "Vorgang zurückgewiesen",
    UNKNOWN_REFERENCE: "Bezug unbekannt",
    EMPTY_PERIOD: "Zeitraum leer oder negativ",
    FORMAT: "Format falsch",
    "Z37": "Absender darf das nicht senden",
    "Z38": "Zu viele Codes",
    WRONG_CODE: "Code nicht erlaubt",
    REPEATED: "Zu oft wiederholt",
    WRONG_TIME: "Zeitangabe unplausibel",
}
CONTRL_ERRORS = {
    "2": "Syntaxversion nicht unterstützt",
    "7": "Falscher Empfänger",
    "12": "Ungültiger Wert",
    "13": "Angabe fehlt",
    "15": "Segment an falscher Stelle",
    "16": "Zu viele Bestandteile",
    "19": "Dezimalzeichen falsch",
    "20": "Trennzeichen nicht erlaubt",
    "21": "Ungültiges Zeichen",
    "22": "Ungültiges Trennzeichen",
    "23": "Absender unbekannt",
    "25": "Testdatei",
    "26": "Schon einmal erhalten",
    "28": "Referenzen verschieden",
    "29": "Anzahl falsch",
    "32": "Datei leer",
    "35": "Segment zu oft",
    "36": "Segmentgruppe zu oft",
    "39": "Angabe zu lang",
}
# How the Prüfidentifikatoren of each kind of message begin.
USE_CASE_PREFIXES = {
    "COMDIS": ("290",),
    "IFTSTA": ("210",),
    "INVOIC": ("310",),
    "MSCONS": ("130",),
    "ORDCHG": ("390",),
    "ORDERS": ("170", "171", "172", "173"),
    "ORDRSP": ("190", "191", "192", "193"),
    "PRICAT": ("270",),
    "REMADV": ("330",),
    "UTILMD": ("440", "441", "55"),
}


class UseCase(NamedTuple):
    name: str
    is_ours_to_send: bool = False  # A network operator never gets it.


USE_CASES = {
    "13002": UseCase("Zählerstand"),
    "13006": UseCase("Storno von Messwerten"),
    "13007": UseCase("Gasbeschaffenheit"),
    "13008": UseCase("Lastgang"),
    "13009": UseCase("Energiemenge"),
    "13013": UseCase("Allokationsliste", True),
    "13014": UseCase("Bilanzierte Menge", True),
    "17110": UseCase("Anforderung der Allokationsliste"),
    "17115": UseCase("Sperrauftrag"),
    "17117": UseCase("Entsperrauftrag"),
    "19116": UseCase("Bestätigung eines Sperrauftrags", True),
    "19117": UseCase("Ablehnung eines Sperrauftrags", True),
    "19128": UseCase("Bestätigung des Stornos eines Sperrauftrags", True),
    "19129": UseCase("Ablehnung des Stornos eines Sperrauftrags", True),
    "21039": UseCase("Ergebnis eines Sperrauftrags", True),
    "27003": UseCase("Preisliste", True),
    "29001": UseCase("Aufrechterhaltung einer Rechnung", True),
    "31001": UseCase("Abschlagsrechnung", True),
    "31002": UseCase("Netznutzungsrechnung", True),
    "31004": UseCase("Stornorechnung"),
    "31005": UseCase("Mehr- oder Mindermengenrechnung", True),
    "31006": UseCase("Gutschrift für eine Mehrmenge", True),
    "31007": UseCase("Mehrmengenrechnung an den Marktgebietsverantwortlichen", True),
    "31008": UseCase("Mindermengengutschrift an den Marktgebietsverantwortlichen", True),
    "31011": UseCase("Rechnung für einen Sperrauftrag", True),
    "33001": UseCase("Zahlungsavis"),
    "33002": UseCase("Abweisung"),
    "39000": UseCase("Storno eines Sperrauftrags"),
    "44001": UseCase("Anmeldung"),
    "44002": UseCase("Bestätigung der Anmeldung", True),
    "44003": UseCase("Ablehnung der Anmeldung", True),
    "44004": UseCase("Abmeldung"),
    "44005": UseCase("Bestätigung der Abmeldung", True),
    "44006": UseCase("Ablehnung der Abmeldung", True),
    "44007": UseCase("Abmeldung durch den Netzbetreiber", True),
    "44008": UseCase("Bestätigung unserer Abmeldung"),
    "44009": UseCase("Ablehnung unserer Abmeldung"),
    "44010": UseCase("Abmeldeanfrage", True),
    "44011": UseCase("Zustimmung zur Abmeldeanfrage"),
    "44012": UseCase("Ablehnung der Abmeldeanfrage"),
    "44013": UseCase("Anmeldung zur Ersatz- oder Grundversorgung", True),
    "44014": UseCase("Bestätigung der Ersatz- oder Grundversorgung"),
    "44015": UseCase("Ablehnung der Ersatz- oder Grundversorgung"),
    "44019": UseCase("Bestandsliste", True),
    "44022": UseCase("Stornierung"),
    "44023": UseCase("Bestätigung der Stornierung"),
    "44024": UseCase("Ablehnung der Stornierung"),
    "44036": UseCase("Mitteilung über eine bestehende Zuordnung", True),
    "44037": UseCase("Mitteilung über das Ende der Zuordnung", True),
    "44038": UseCase("Mitteilung über die Aufhebung einer künftigen Zuordnung", True),
    "44109": UseCase("Änderung von Stammdaten durch den Lieferanten"),
    "44111": UseCase("Antwort auf die Änderung von Stammdaten", True),
    "44112": UseCase("Änderung von Stammdaten durch den Netzbetreiber", True),
    "44115": UseCase("Antwort auf unsere Änderung von Stammdaten"),
    "44120": UseCase("Änderung von Bilanzierungsdaten durch den Lieferanten"),
    "44121": UseCase("Antwort auf die Änderung von Bilanzierungsdaten", True),
    "44123": UseCase("Änderung von Bilanzierungsdaten durch den Netzbetreiber", True),
    "44124": UseCase("Antwort auf unsere Änderung von Bilanzierungsdaten"),
    "70095": UseCase("Meldung der Mehr- und Mindermengen", True),
}
_KINDS = {"CONTRL": "Empfangsbestätigung", "APERAK": "Fehlermeldung"}


def name_of(kind: str, use_case: str) -> str:
    if use_case in USE_CASES:
        return USE_CASES[use_case].name
    return _KINDS.get(kind) or f"{kind} {use_case}".strip() or "Nachricht"


def explained(code: str, texts: dict[str, str]) -> str:
    return f"{texts[code]} (Code {code})" if code in texts else f"Code {code}"


REASONS = {
    "E01": "Ein- oder Auszug",
    "E02": "Einzug in eine Neuanlage",
    "E03": "Lieferantenwechsel",
    "Z33": "Stilllegung",
    "Z36": "nach einem Auszug",
    "Z41": "Ende der Ersatzversorgung",
    "ZD2": "Lieferbeginn aus der Ersatzversorgung",
    "ZG9": "Aufhebung wegen Auszugs",
    "ZH0": "Aufhebung wegen einer früheren Anmeldung",
    "ZH1": "Aufhebung wegen Stilllegung",
    "ZH2": "Aufhebung des Vertrags",
    "ZT4": "Kündigung durch den Lieferanten",
    "ZT5": "Kündigung durch den Kunden",
    "ZT6": "nach Kündigung durch den Lieferanten",
    "ZT7": "nach Kündigung durch den Kunden",
    "ZZD": "Übergangsversorgung",
}
VERDICTS = {
    "A03": "Marktlokation nicht gefunden",
    "A04": "Nicht mehr in diesem Netz",
    "A16": "Marktlokation stillgelegt",
    "A17": "Mehrere Marktlokationen passen",
    "E13": "Bilanzkreis unbekannt oder nicht erlaubt",
    "E14": "Sonstiger Grund",
    "E15": "Zustimmung",
    "E17": "Frist nicht eingehalten",
    "Z01": "Zustimmung zu einem anderen Tag",
    "Z08": "Schon geschehen",
    "Z09": "Grund nicht plausibel",
    "Z12": "Vertragsbindung",
    "Z14": "Doppelte Meldung",
    "Z30": "Kein Fall der Ersatz- oder Grundversorgung",
    "Z35": "Der bisherige Lieferant lehnt ab",
    "Z43": "Zustimmung mit anderen Bilanzierungsdaten",
    "Z44": "Zustimmung mit anderen Stammdaten",
    "ZC5": "Eine andere Anmeldung läuft noch",
    "ZE1": "Schon beantwortet",
    "ZI4": "Jahresmenge zu hoch für SLP",
    "ZI6": "Kundenwert zu hoch",
}
