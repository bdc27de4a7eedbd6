"""A sheet as a JSON file."""

import json
import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any

from backoffice import limits
from backoffice.decoding import text_of
from backoffice.errors import UserError, quoted
from backoffice.values.documents import Json
from tariffs.pricing.document import from_document, to_document
from tariffs.pricing.sheet import Sheet

_TOKENS = re.compile(r'"(?:[^"\\]|\\.)*+"?|([\[{])|([\]}])', re.S)


def _without_duplicates(pairs: list[tuple[str, object]]) -> dict[str, object]:
    record: Json = {}
    for key, value in pairs:
        if key in record:
            raise UserError(f"Der Schlüssel {quoted(key)} steht doppelt.")
        record[key] = value
    return record


def load_json(content: bytes, number: Callable[[str], object] = Decimal) -> Any:
    """`number` gets each number's text."""
    text = text_of(content)
    depth = 0
    for token in _TOKENS.finditer(text):
        depth += bool(token[1]) - bool(token[2])
        if depth > limits.JSON_DEPTH:
            raise UserError(f"Das JSON ist tiefer als {limits.JSON_DEPTH} Ebenen verschachtelt.")
    try:
        return json.loads(
            text, parse_float=number, parse_int=number, parse_constant=number, object_pairs_hook=_without_duplicates
        )
    except json.JSONDecodeError as error:
        raise UserError(f"Zeile {error.lineno}, Spalte {error.colno}: Das ist kein gültiges JSON.") from None
    except ArithmeticError:
        raise UserError("Eine Zahl im JSON ist zu groß.") from None


def read_json(content: bytes) -> Sheet:
    return from_document(load_json(content))


def json_text(sheet: Sheet) -> str:
    return json.dumps(to_document(sheet), ensure_ascii=False, indent=2) + "\n"
