"""The sheet document, format 1: what a JSON file holds and what a release stores."""

import re
from collections.abc import Callable, Collection
from dataclasses import MISSING, fields, is_dataclass
from datetime import date
from decimal import Decimal
from typing import Any

from backoffice import limits
from backoffice.errors import UserError, quoted
from backoffice.values import identifiers
from backoffice.values.money import plain
from backoffice.values.numbers import checked, read_plain, within_limits
from tariffs.pricing import terms
from tariffs.pricing.fees import Fee
from tariffs.pricing.sheet import Example, Levy, Note, Service, Sheet, SpecialCharge
from tariffs.pricing.tables import Row, SigmoidTable, StepTable, Table, ZoneTable

FORMAT = 1
Document = dict[str, Any]
Reader = Callable[[Any], Any]

_ALWAYS_WRITTEN = {
    "valid_to", "kind", "upstream_costs", "show_gross", "tables", "metering", "concession", "notes", "examples",
}  # fmt: skip
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def _text(length: int = 200) -> Reader:
    def read(value: Any) -> str:
        if not isinstance(value, str) or not value.strip():
            raise UserError("Hier wird ein Text erwartet.")
        if len(value) > length or _UNPRINTABLE.search(value):
            raise UserError(f"Der Text ist länger als {length} Zeichen oder enthält Steuerzeichen.")
        return value.strip().replace("\r\n", "\n")

    return read


def _number(decimals: int) -> Reader:
    def read(value: Any) -> Decimal:
        if isinstance(value, bool) or not isinstance(value, str | int | Decimal):
            raise UserError('Hier wird eine Zahl wie "1.9100" erwartet.')
        number = read_plain(value.strip()) if isinstance(value, str) else within_limits(Decimal(value))
        return checked(Decimal(plain(number)), decimals)

    return read


def _one_of(choices: Collection[str]) -> Reader:
    def read(value: Any) -> str:
        if not isinstance(value, str) or value not in choices:
            raise UserError(f"{quoted(value)} ist unbekannt. Möglich: {', '.join(choices)}.")
        return value

    return read


def _flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise UserError("Hier wird true oder false erwartet.")
    return value


def iso_date(value: Any) -> date:
    try:
        day = date.fromisoformat(value)
    except (TypeError, ValueError):
        raise UserError(f"{quoted(value)} ist kein Datum der Form JJJJ-MM-TT.") from None
    if day.year not in limits.YEARS:
        raise UserError(f"{quoted(value)} liegt nicht zwischen {limits.YEARS[0]} und {limits.YEARS[-1]}.")
    return day


def _collect(parts: dict[Any, tuple[str, Reader, Any]], errors: list[str]) -> dict[Any, Any]:
    """Reads every part, so that all errors are reported at once, each with its path."""
    values = {}
    for key, (place, read, value) in parts.items():
        try:
            values[key] = read(value)
        except UserError as error:
            errors += [f"{place}{'' if text.startswith(' › ') else ': '}{text}" for text in error.messages]
    if errors:
        raise UserError(*errors[: limits.REPORTED_ERRORS])
    return values


def _list(read_item: Reader, most: int = limits.SHEET_LIST_ROWS) -> Reader:
    def read(value: Any) -> tuple[Any, ...]:
        if not isinstance(value, list):
            raise UserError("Hier wird eine Liste erwartet.")
        if len(value) > most:
            raise UserError(f"Die Liste hat {len(value)} Zeilen; erlaubt sind höchstens {most}.")
        return tuple(_collect({i: (f" › Zeile {i + 1}", read_item, item) for i, item in enumerate(value)}, []).values())

    return read


def _keys(readers: dict[str, Reader], required: Collection[str] = ()) -> Reader:
    def read(value: Any) -> dict[str, Any]:
        if not isinstance(value, dict):
            raise UserError("Hier wird ein Objekt mit Schlüsseln erwartet.")
        given = {key: item for key, item in value.items() if key in readers and item is not None}
        errors = [f"Der Schlüssel {quoted(key)} ist unbekannt." for key in value if key not in readers]
        errors += [f"Die Angabe „{key}“ fehlt." for key in required if key not in given]
        return _collect({key: (f" › {key}", readers[key], item) for key, item in given.items()}, errors)

    return read


def _record(build: Callable[..., Any], required: str, **readers: Reader) -> Reader:
    read_keys = _keys(readers, required.split())
    return lambda value: build(**read_keys(value))


def _sizes(value: Any) -> tuple[Decimal, Decimal | None]:
    if not isinstance(value, list) or len(value) != 2:
        raise UserError('Hier wird [von, bis] erwartet, etwa ["4", "6"] oder ["40", null].')
    return _number(2)(value[0]), None if value[1] is None else _number(2)(value[1])


def _price_decimals(value: Any) -> int:
    if str(value) not in tuple("0123456789"):
        raise UserError("Möglich sind 0 bis 9 Nachkommastellen.")
    return int(value)


_PRICE, _QUANTITY = _number(6), _number(3)


def _table(name: str) -> Reader:
    def read(value: Any) -> Table:
        model = value.get("model") if isinstance(value, dict) else None
        if not isinstance(model, str) or model not in terms.MODELS:
            raise UserError(
                f"Die Angabe „model“ fehlt oder {quoted(model)} ist unbekannt. Möglich: {', '.join(terms.MODELS)}."
            )
        rest = {key: item for key, item in value.items() if key != "model"}
        common = {"base_price": _PRICE, "fixed_per": _one_of(terms.FIXED_PER)}
        if model == "sigmoid":
            curve = {"a": _PRICE, "b": _QUANTITY, "c": _PRICE, "d": _PRICE, "decimals": _price_decimals}
            return SigmoidTable(name=name, **_keys(common | curve, "abcd")(rest))
        cells = {"up_to": _QUANTITY, "price": _PRICE, "fixed": _PRICE, "label": _text(60)}
        if model == "zones":
            cells["covered"] = _QUANTITY
        row = _record(lambda up_to=None, **others: Row(up_to, **others), "price", **cells)
        values = _keys({**common, "rows": _list(row, limits.TIERS), "open_ended": _flag}, ["rows"])(rest)
        return (StepTable if model == "steps" else ZoneTable)(name=name, **values)

    return read


def _named(labels: dict[str, str]) -> Reader:
    return lambda value: terms.code_for(_text(60)(value), labels)


def _format(value: Any) -> None:
    if str(value) != str(FORMAT):
        raise UserError(f"Format {quoted(value)} ist unbekannt; diese Version liest Format {FORMAT}.")


_read_sheet = _record(
    lambda format, **values: Sheet(**values),
    "format network publisher valid_from",
    format=_format,
    network=lambda value: identifiers.network_code(_text()(value)),
    publisher=_text(),
    valid_from=iso_date,
    valid_to=iso_date,
    kind=_one_of(terms.SHEET_KINDS),
    upstream_costs=_one_of(terms.UPSTREAM_COSTS),
    show_gross=_flag,
    combine_metering=_flag,
    hidden_sections=lambda value: tuple(sorted(set(_list(_one_of(terms.HIDEABLE_SECTIONS))(value)))),
    tables=_keys({name: _table(name) for name in terms.TABLES}),
    daily_capacity_percent=_list(_PRICE, 12),
    metering=_list(
        _record(
            Fee,
            "kind label price",
            kind=_one_of(terms.FEE_KINDS),
            label=_text(),
            price=_PRICE,
            profile=_one_of(terms.PROFILES),
            sizes=_sizes,
            meter_type=_named(terms.METER_TYPES),
            interval=_one_of(terms.INTERVALS),
            device=_named(terms.DEVICES),
        )
    ),
    concession=_list(
        _record(
            Levy,
            "group price",
            group=_one_of(terms.LEVY_GROUPS),
            price=_PRICE,
            municipality=_text(100),
            free_above_kwh=_QUANTITY,
        )
    ),
    services=_list(
        _record(Service, "code label price", code=_named(terms.SERVICES), label=_text(), price=_PRICE, by_effort=_flag)
    ),
    special_charges=_list(
        _record(
            SpecialCharge,
            "label price metering_points",
            label=_text(),
            price=_PRICE,
            metering_points=_list(lambda value: identifiers.metering_point(_text()(value))),
        )
    ),
    notes=_list(_record(Note, "section text", section=_text(60), text=_text(4000))),
    examples=_list(_record(Example, "kwh", kwh=_QUANTITY, kw=_QUANTITY), 20),
)


def from_document(document: Any) -> Sheet:
    """Checks the form of every value. Whether the sheet can be priced is for `checks` to say."""
    try:
        sheet: Sheet = _read_sheet(document)
    except UserError as error:
        raise UserError(*(message.removeprefix(" › ") for message in error.messages)) from None
    return sheet


def to_document(sheet: Sheet) -> Document:
    document = {"format": FORMAT, **_written(sheet)}
    document["upstream_costs"] = sheet.upstream_costs or None
    document["tables"] = {name: document["tables"][name] for name in terms.TABLES if name in sheet.tables}
    return document


def _written(value: Any) -> Any:
    if is_dataclass(value):
        record = {"model": value.model} if isinstance(value, Table) else {}
        for each in fields(value):
            item = getattr(value, each.name)
            is_default = each.default is not MISSING and item == each.default
            is_kept = not is_default or (isinstance(value, Sheet) and each.name in _ALWAYS_WRITTEN)
            if is_kept and each.name not in ("name", "revision"):
                record[each.name] = _written(item)
        return record
    if isinstance(value, dict):
        return {key: _written(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return [_written(item) for item in value]
    if isinstance(value, date):
        return value.isoformat()
    return plain(value) if isinstance(value, Decimal | int) and not isinstance(value, bool) else value
