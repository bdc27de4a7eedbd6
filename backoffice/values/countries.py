"""The countries that a recipient may be in, by their ISO 3166 code."""

from backoffice.errors import UserError, quoted

GERMANY = "DE"
OTHER_EU_STATES = {
    "AT": "Österreich", "BE": "Belgien", "BG": "Bulgarien", "CY": "Zypern", "CZ": "Tschechien", "DK": "Dänemark",
    "EE": "Estland", "ES": "Spanien", "FI": "Finnland", "FR": "Frankreich", "GR": "Griechenland", "HR": "Kroatien",
    "HU": "Ungarn", "IE": "Irland", "IT": "Italien", "LT": "Litauen", "LU": "Luxemburg", "LV": "Lettland",
    "MT": "Malta", "NL": "Niederlande", "PL": "Polen", "PT": "Portugal", "RO": "Rumänien", "SE": "Schweden",
    "SI": "Slowenien", "SK": "Slowakei",
}  # fmt: skip
_OUTSIDE_THE_EU = {
    "AD": "Andorra", "AE": "Vereinigte Arabische Emirate", "AL": "Albanien", "AU": "Australien",
    "AZ": "Aserbaidschan", "BA": "Bosnien und Herzegowina", "BR": "Brasilien", "BY": "Belarus", "CA": "Kanada",
    "CH": "Schweiz", "CN": "China", "DZ": "Algerien", "EG": "Ägypten", "GB": "Vereinigtes Königreich",
    "GE": "Georgien", "GG": "Guernsey", "GI": "Gibraltar", "HK": "Hongkong", "IL": "Israel", "IM": "Isle of Man",
    "IN": "Indien", "IS": "Island", "JE": "Jersey", "JP": "Japan", "KR": "Südkorea", "KZ": "Kasachstan",
    "LI": "Liechtenstein", "MC": "Monaco", "MD": "Moldau", "ME": "Montenegro", "MK": "Nordmazedonien",
    "MX": "Mexiko", "NO": "Norwegen", "NZ": "Neuseeland", "QA": "Katar", "RS": "Serbien", "RU": "Russland",
    "SA": "Saudi-Arabien", "SG": "Singapur", "SM": "San Marino", "TR": "Türkei", "UA": "Ukraine",
    "US": "Vereinigte Staaten", "ZA": "Südafrika",
}  # fmt: skip
NAMES = {GERMANY: "Deutschland", **OTHER_EU_STATES, **_OUTSIDE_THE_EU}
SPELLINGS = {
    "Großbritannien": "GB", "UK": "GB", "EL": "GR", "Holland": "NL", "Tschechische Republik": "CZ", "USA": "US",
}  # fmt: skip
FOUR_DIGIT_POSTCODES = frozenset(("AT", "BE", "BG", "CH", "CY", "DK", "HU", "LI", "LU", "NO", "SI"))
_VAT_PREFIXES = {"EL": "GR", "XI": "GB"}  # Northern Ireland's ids count for goods only; for services it is abroad.


def choices() -> list[tuple[str, str]]:
    """Germany first, then by name."""
    umlauts = str.maketrans("ÄÖäöü", "AOaou")
    codes = sorted(NAMES, key=lambda code: (code != GERMANY, NAMES[code].translate(umlauts)))
    return [(code, NAMES[code]) for code in codes]


def code_in(vat_id: str) -> str:
    """The country that a VAT id's prefix stands for, known or not. Without an id, Germany."""
    prefix = vat_id[:2] or GERMANY
    return _VAT_PREFIXES.get(prefix, prefix)


def of_vat_id(vat_id: str) -> str:
    if code_in(vat_id) not in NAMES:
        raise UserError(
            f"Die USt-IdNr {quoted(vat_id)} lässt kein Land erkennen. Bitte sie prüfen oder das Land angeben."
        )
    return code_in(vat_id)


def address_line(code: str) -> str:
    """The last line of a letter's address, which only a letter abroad has."""
    return "" if code in ("", GERMANY) else NAMES[code].upper()
