"""The keys of a sheet document, and the values that each may have.

A key's name is that of the field that it fills in the frozen sheet. A key that is left out, or null, gets that field's
default.
"""

import re
from collections.abc import Callable, Collection
from datetime import date
from decimal import Decimal
from typing import Annotated, Any, ClassVar, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    PlainValidator,
    StrictBool,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    create_model,
    model_validator,
)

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
Reader = Callable[[Any], Any]

_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def _text(value: object, length: int = 200) -> str:
    if not isinstance(value, str) or not value.strip():
        raise UserError("Hier wird ein Text erwartet.")
    if len(value) > length or _UNPRINTABLE.search(value):
        raise UserError(f"Der Text ist länger als {length} Zeichen oder enthält Steuerzeichen.")
    return value.strip().replace("\r\n", "\n")


def _number(value: object, decimals: int) -> Decimal:
    """Keeps the decimals as written, and takes no float, which has lost them."""
    if isinstance(value, bool) or not isinstance(value, str | int | Decimal):
        raise UserError('Hier wird eine Zahl wie "1.9100" erwartet.')
    number = read_plain(value.strip()) if isinstance(value, str) else within_limits(Decimal(value))
    return checked(Decimal(plain(number)), decimals)


def _choice(value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise UserError(f"{quoted(value)} ist unbekannt. Möglich: {', '.join(choices)}.")
    return value


def iso_date(value: Any) -> date:
    try:
        day = date.fromisoformat(value)
    except (TypeError, ValueError):
        raise UserError(f"{quoted(value)} ist kein Datum der Form JJJJ-MM-TT.") from None
    if day.year not in limits.YEARS:
        raise UserError(f"{quoted(value)} liegt nicht zwischen {limits.YEARS[0]} und {limits.YEARS[-1]}.")
    return day


def _sizes(value: object) -> tuple[Decimal, Decimal | None]:
    if not isinstance(value, list) or len(value) != 2:
        raise UserError('Hier wird [von, bis] erwartet, etwa ["4", "6"] oder ["40", null].')
    smallest, largest = value
    return _number(smallest, 2), None if largest is None else _number(largest, 2)


def _price_decimals(value: Any) -> int:
    if str(value) not in tuple("0123456789"):
        raise UserError("Möglich sind 0 bis 9 Nachkommastellen.")
    return int(value)


def _format(value: object) -> int:
    if str(value) != str(FORMAT):
        raise UserError(f"Format {quoted(value)} ist unbekannt; diese Version liest Format {FORMAT}.")
    return FORMAT


def read_by(read: Reader) -> PlainValidator:
    def validate(value: object) -> object:
        try:
            return read(value)
        except UserError as error:
            raise ValueError(str(error)) from None  # The kind of error that pydantic collects.

    return PlainValidator(validate)


def text_up_to(length: int) -> PlainValidator:
    return read_by(lambda value: _text(value, length))


def one_of(choices: Collection[str]) -> PlainValidator:
    return read_by(lambda value: _choice(value, choices))


def one_of_or_own(labels: dict[str, str]) -> PlainValidator:
    return read_by(lambda value: terms.code_for(_text(value, 60), labels))


def at_most(rows: int) -> Any:
    return Field(strict=True, max_length=rows)


Item = TypeVar("Item")
Rows = Annotated[list[Item], at_most(limits.SHEET_LIST_ROWS)]
Text = Annotated[str, read_by(_text)]
Day = Annotated[date, read_by(iso_date)]
Price = Annotated[Decimal, read_by(lambda value: _number(value, 6))]
Quantity = Annotated[Decimal, read_by(lambda value: _number(value, 3))]
NetworkCode = Annotated[str, read_by(lambda value: identifiers.network_code(_text(value)))]
MeteringPoint = Annotated[str, read_by(lambda value: identifiers.metering_point(_text(value)))]
HiddenSections = Annotated[
    Rows[Annotated[str, one_of(terms.HIDEABLE_SECTIONS)]], AfterValidator(lambda sections: sorted(set(sections)))
]


class Keys(BaseModel):
    # Built on first use, so that a command that reads no sheet starts no slower.
    model_config = ConfigDict(extra="forbid", defer_build=True)
    fills: ClassVar[type]

    @model_validator(mode="before")
    @classmethod
    def _without_nulls(cls, value: object) -> object:
        if not isinstance(value, dict):
            return value
        known = cls.model_fields
        # An unknown key is quoted here already: pydantic cannot report one that is not valid Unicode.
        return {
            key if key in known else quoted(key): item
            for key, item in value.items()
            if item is not None or key not in known
        }

    def given(self) -> dict[str, Any]:
        return {key: _frozen(getattr(self, key)) for key in self.model_fields_set}

    def frozen(self) -> Any:
        return self.fills(**self.given())


def _frozen(value: object) -> object:
    if isinstance(value, Keys):
        return value.frozen()
    if isinstance(value, list):
        return tuple(map(_frozen, value))
    return value


class StepKeys(Keys):
    up_to: Quantity | None = None
    price: Price
    fixed: Price | None = None
    label: Annotated[str, text_up_to(60)] | None = None

    def frozen(self) -> Row:
        values = self.given()
        values.setdefault("up_to", None)
        return Row(**values)


class ZoneKeys(StepKeys):
    covered: Quantity | None = None


class TableKeys(Keys):
    base_price: Price | None = None
    fixed_per: Annotated[str, one_of(terms.FIXED_PER)] | None = None
    show_gross: StrictBool | None = None


class StepTableKeys(TableKeys):
    fills = StepTable

    rows: Annotated[list[StepKeys], at_most(limits.TIERS)]
    open_ended: StrictBool | None = None


class ZoneTableKeys(TableKeys):
    fills = ZoneTable

    rows: Annotated[list[ZoneKeys], at_most(limits.TIERS)]
    open_ended: StrictBool | None = None


class SigmoidTableKeys(TableKeys):
    fills = SigmoidTable

    a: Price
    b: Quantity
    c: Price
    d: Price
    decimals: Annotated[int, read_by(_price_decimals)] | None = None


_KEYS_OF_MODEL: dict[str, type[TableKeys]] = {
    "steps": StepTableKeys,
    "zones": ZoneTableKeys,
    "sigmoid": SigmoidTableKeys,
}


def _table(value: Any) -> TableKeys:
    model = value.get("model") if isinstance(value, dict) else None
    if not isinstance(model, str) or model not in terms.MODELS:
        raise UserError(
            f"Die Angabe „model“ fehlt oder {quoted(model)} ist unbekannt. Möglich: {', '.join(terms.MODELS)}."
        )
    return _KEYS_OF_MODEL[model].model_validate({key: item for key, item in value.items() if key != "model"})


def _named_tables(written: Any, validate: ValidatorFunctionWrapHandler) -> dict[str, Table]:
    validated = validate(written)
    tables = {}
    for name in written:
        if keys := getattr(validated, name):
            tables[name] = keys.fills(name=name, **keys.given())
    return tables


_TABLE_FIELDS: dict[str, Any] = dict.fromkeys(terms.TABLES, (Annotated[TableKeys, read_by(_table)], None))
_TablesKeys: Any = create_model("TablesKeys", __base__=Keys, **_TABLE_FIELDS)


class FeeKeys(Keys):
    fills = Fee

    kind: Annotated[str, one_of(terms.FEE_KINDS)]
    label: Text
    price: Price
    profile: Annotated[str, one_of(terms.PROFILES)] | None = None
    sizes: Annotated[tuple[Decimal, Decimal | None], read_by(_sizes)] | None = None
    meter_type: Annotated[str, one_of_or_own(terms.METER_TYPES)] | None = None
    interval: Annotated[str, one_of(terms.INTERVALS)] | None = None
    device: Annotated[str, one_of_or_own(terms.DEVICES)] | None = None
    pressure: Annotated[str, one_of(terms.PRESSURES)] | None = None


class LevyKeys(Keys):
    fills = Levy

    group: Annotated[str, one_of(terms.LEVY_GROUPS)]
    price: Price
    municipality: Annotated[str, text_up_to(100)] | None = None
    free_above_kwh: Quantity | None = None


class ServiceKeys(Keys):
    fills = Service

    code: Annotated[str, one_of_or_own(terms.SERVICES)]
    label: Text
    price: Price
    by_effort: StrictBool | None = None
    vat_free: StrictBool | None = None


class SpecialChargeKeys(Keys):
    fills = SpecialCharge

    label: Text
    price: Price
    metering_points: Rows[MeteringPoint]
    price_per_kw: Price | None = None
    price_per_kwh: Price | None = None


class NoteKeys(Keys):
    fills = Note

    section: Annotated[str, text_up_to(60)]
    text: Annotated[str, text_up_to(4000)]


class ExampleKeys(Keys):
    fills = Example

    kwh: Quantity
    kw: Quantity | None = None


class SheetKeys(Keys):
    format: Annotated[int, read_by(_format)]
    network: NetworkCode
    publisher: Text
    valid_from: Day
    valid_to: Day | None = None
    kind: Annotated[str, one_of(terms.SHEET_KINDS)] | None = None
    upstream_costs: Annotated[str, one_of(terms.UPSTREAM_COSTS)] | None = None
    show_gross: StrictBool | None = None
    combine_metering: StrictBool | None = None
    is_derived: StrictBool | None = None
    hidden_sections: HiddenSections | None = None
    tables: Annotated[_TablesKeys, WrapValidator(_named_tables)] | None = None
    daily_capacity_percent: Annotated[list[Price], at_most(12)] | None = None
    monthly_capacity_percent: Annotated[list[Price], at_most(12)] | None = None
    interruptible_discount_percent: Price | None = None
    metering: Rows[FeeKeys] | None = None
    concession: Rows[LevyKeys] | None = None
    services: Rows[ServiceKeys] | None = None
    special_charges: Rows[SpecialChargeKeys] | None = None
    notes: Rows[NoteKeys] | None = None
    examples: Annotated[list[ExampleKeys], at_most(20)] | None = None

    def frozen(self) -> Sheet:
        values = self.given()
        del values["format"]
        return Sheet(**values)
