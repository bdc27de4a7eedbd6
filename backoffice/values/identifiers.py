"""The market's identifiers. Each reader returns the clean form or says what is wrong."""

import re
from decimal import Decimal

from stdnum import bic as bics
from stdnum import iban as ibans

from backoffice.errors import UserError, quoted
from backoffice.values import countries
from backoffice.values.money import german, trimmed


def _compact(text: str) -> str:
    return "".join(text.split()).upper()


def _matching(text: str, pattern: str, complaint: str) -> str:
    compact = _compact(text)
    if not re.fullmatch(pattern, compact):
        raise UserError(f"{quoted(text)} {complaint}")
    return compact


def check_digit(ten_digits: str) -> int:
    odd_places = sum(map(int, ten_digits[0::2]))
    even_places = sum(map(int, ten_digits[1::2]))
    return -(odd_places + 2 * even_places) % 10


def market_location(text: str) -> str:
    digits = _matching(text, "[0-9]{11}", "ist keine Marktlokation: Sie hat 11 Ziffern.")
    if check_digit(digits[:10]) != int(digits[10]):
        raise UserError(f"Die Prüfziffer der Marktlokation {digits} stimmt nicht. Bitte die Nummer prüfen.")
    return digits


def metering_point(text: str) -> str:
    pattern = "[A-Z]{2}[0-9]{11}[A-Z0-9]{20}"
    return _matching(text, pattern, "ist kein Zählpunkt: Er hat 2 Buchstaben, 11 Ziffern und 20 weitere Zeichen.")


def partner_code(text: str) -> str:
    return _matching(text, "[0-9]{13}", "ist keine Codenummer: Sie hat 13 Ziffern.")


def customer_number(text: str) -> str:
    objection = "ist keine Codenummer und keine Kundennummer: bis zu 20 Buchstaben, Ziffern oder Striche."
    return _matching(text, "[A-Z0-9-]{1,20}", objection)


def invoice_prefix(text: str) -> str:
    pattern = "[A-Z0-9][A-Z0-9-]{0,19}"
    return _matching(text, pattern, "ist kein Rechnungspräfix: bis zu 20 Buchstaben, Ziffern oder Striche.")


def vat_id(text: str) -> str:
    if swiss := re.fullmatch(r"CHE-?([0-9]{3})\.?([0-9]{3})\.?([0-9]{3})(?:MWST|TVA|IVA)?", _compact(text)):
        return "CHE" + "".join(swiss.groups())
    return _matching(text, "DE[0-9]{9}|(?!DE)[A-Z]{2}[A-Z0-9]{2,12}", "ist keine USt-IdNr wie DE123456788.")


def postcode(text: str) -> str:
    # Spreadsheets drop the leading zero, and no German postcode has four digits.
    return _matching(text, "[0-9]{4,5}", "ist keine Postleitzahl: Sie hat 5 Ziffern.").zfill(5)


def any_postcode(text: str) -> str:
    """As written, for an address whose country is not known yet."""
    written = " ".join(text.split())
    if not re.fullmatch("[A-Za-z0-9][A-Za-z0-9 -]{1,11}", written):
        raise UserError(f"{quoted(text)} ist keine Postleitzahl: bis zu 12 Buchstaben, Ziffern oder Striche.")
    return written


def postcode_in(country: str, text: str) -> str:
    if country == countries.GERMANY:
        return postcode(text)
    if country in countries.FOUR_DIGIT_POSTCODES and re.fullmatch("0[0-9]{4}", text):
        return text[1:]  # It was filled up to five digits while it was taken for German.
    return any_postcode(text)


def iban(text: str) -> str:
    if not ibans.is_valid(text, check_country=False):
        raise UserError(f"{quoted(text)} ist keine gültige IBAN. Bitte die Ziffern prüfen.")
    return str(ibans.compact(text))


def bic(text: str) -> str:
    if not bics.is_valid(text):
        raise UserError(f"{quoted(text)} ist keine gültige BIC. Sie hat 8 oder 11 Zeichen.")
    return str(bics.compact(text))


def iban_list(text: str) -> str:
    return ", ".join(iban(each) for each in re.split("[,;]", text) if each.strip())


def network_code(text: str) -> str:
    code = text.strip().lower()
    if not re.fullmatch("[a-z0-9][a-z0-9_-]{0,39}", code):
        raise UserError(
            f"{quoted(text)} ist kein Netzkürzel: bis zu 40 Buchstaben (ohne Umlaute), Ziffern oder Striche."
        )
    return code


def meter_size(text: str) -> Decimal:
    size = _matching(text, r"G?-?[0-9]{1,5}([.,][0-9]{1,2})?", "ist keine Zählergröße wie G4 oder G2,5.")
    return trimmed(Decimal(size.lstrip("G-").replace(",", ".")))


def meter_size_text(size: Decimal) -> str:
    return "G" + german(size).replace(".", "")


def partner_codes(text: str) -> str:
    return " ".join(map(partner_code, re.findall(r"[^\s,;]+", text)))


def balancing_group(text: str) -> str:
    return _matching(text, "[A-Z0-9-]{1,17}", "ist kein Bilanzkreis: bis zu 17 Buchstaben, Ziffern oder Striche.")


def balancing_groups(text: str) -> str:
    return " ".join(map(balancing_group, re.findall(r"[^\s,;]+", text)))


def load_profile(text: str) -> str:
    return _matching(text, "[A-Z0-9]{2,5}", "ist kein Lastprofil wie HEF34 oder N14.")
