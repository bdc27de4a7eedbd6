"""Turns a draft's rows into the sheet document, and a frozen sheet into rows."""

from collections import Counter
from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import asdict
from typing import Any

from django.db.models import Model

from backoffice import audit
from backoffice.fields import number_list
from backoffice.values.money import german
from tariffs.models import rows
from tariffs.pricing import terms
from tariffs.pricing.document import FORMAT, Document
from tariffs.pricing.sheet import Sheet

_LISTS: dict[str, Any] = {
    "metering": rows.MeteringFee,
    "concession": rows.ConcessionRate,
    "services": rows.ServicePrice,
    "special_charges": rows.SpecialCharge,
    "notes": rows.Note,
    "examples": rows.Example,
}
ROW_MODELS: tuple[Any, ...] = (rows.PriceTable, rows.Tier, *_LISTS.values())
_HEAD = ("valid_from", "valid_to", "kind", "upstream_costs", "show_gross", "combine_metering", "is_derived")
_SIGMOID = ("a", "b", "c", "d", "decimals")


def _values(row: Any, *omit: str) -> dict[str, object]:
    names = (field.name for field in row._meta.concrete_fields if field.name not in ("id", "sheet", "table", *omit))
    return {name: value for name in names if (value := getattr(row, name)) not in (None, "")}


def _entry(row: object) -> dict[str, Any]:
    entry = _values(row, "size_from", "size_to")
    if isinstance(row, rows.MeteringFee) and row.size_from is not None:
        entry["sizes"] = [row.size_from, row.size_to]
    if isinstance(row, rows.SpecialCharge):
        entry["metering_points"] = row.metering_points.split()
    return entry


def _tables(own_rows: Mapping[Any, Iterable[Any]]) -> dict[str, Any]:
    heads = {row.table: row for row in own_rows[rows.PriceTable]}
    tiers = list(own_rows[rows.Tier])
    tables = {}
    for name in terms.TABLES:
        head = heads.get(name) or rows.PriceTable()
        unused = () if head.model == "zones" else ("covered",)
        own = [_values(tier, *unused) for tier in tiers if tier.table == name]
        if head.model == "sigmoid":
            tables[name] = _values(head, "open_ended")
        elif own or head.base_price is not None:
            tables[name] = {**_values(head, *_SIGMOID), "rows": own}
    return tables


def document_of(record: Any, own_rows: Mapping[Any, Iterable[Any]] | None = None) -> Document:
    """`own_rows`, by model, stand in for the stored ones."""
    own_rows = own_rows or {model: model.objects.filter(sheet=record) for model in ROW_MODELS}
    head = {name: value for name in _HEAD if (value := getattr(record, name))}
    return {
        "format": FORMAT,
        "network": record.network.code,
        "publisher": record.publisher or record.network.name,
        **{name: str(value) if name.startswith("valid") else value for name, value in head.items()},
        "hidden_sections": [section for section in terms.HIDEABLE_SECTIONS if getattr(record, f"hide_{section}")],
        "daily_capacity_percent": list(number_list(record.daily_capacity_percent)),
        "monthly_capacity_percent": list(number_list(record.monthly_capacity_percent)),
        "interruptible_discount_percent": record.interruptible_discount_percent,
        "tables": _tables(own_rows),
        **{key: [_entry(row) for row in own_rows[model]] for key, model in _LISTS.items()},
    }


def fill(record: Model, sheet: Sheet) -> None:
    """Saves the draft with this sheet's contents in place of its own."""
    _set_head(record, sheet)
    record.save()
    for model, new_rows in _rows_of(record, sheet).items():
        model.objects.filter(sheet=record).delete()
        model.objects.bulk_create(new_rows)


def state_with(record: Model, sheet: Sheet) -> audit.State:
    """The draft's state as it would be with this sheet's contents."""
    trial = copy(record)
    _set_head(trial, sheet)
    return audit.field_state(trial) | _state_of(row for own in _rows_of(trial, sheet).values() for row in own)


def _set_head(record: Any, sheet: Sheet) -> None:
    for name in ("publisher", *_HEAD):
        setattr(record, name, getattr(sheet, name))
    for section in terms.HIDEABLE_SECTIONS:
        setattr(record, f"hide_{section}", section in sheet.hidden_sections)
    record.daily_capacity_percent = "; ".join(map(german, sheet.daily_capacity_percent))
    record.monthly_capacity_percent = "; ".join(map(german, sheet.monthly_capacity_percent))
    record.interruptible_discount_percent = sheet.interruptible_discount_percent


def _rows_of(record: Any, sheet: Sheet) -> dict[Any, list[Any]]:
    """Unsaved, by model."""
    by_model: dict[Any, list[Any]] = {model: [] for model in ROW_MODELS}
    for name, table in sheet.tables.items():
        settings = asdict(table)
        del settings["name"]
        tiers = settings.pop("rows", ())
        by_model[rows.PriceTable].append(rows.PriceTable(sheet=record, table=name, model=table.model, **settings))
        by_model[rows.Tier] += [rows.Tier(sheet=record, table=name, **tier) for tier in tiers]
    for key, model in _LISTS.items():
        by_model[model] = [model(sheet=record, **_row_fields(asdict(entry))) for entry in getattr(sheet, key)]
    return by_model


def _row_fields(entry: dict[str, Any]) -> dict[str, object]:
    if sizes := entry.pop("sizes", None):
        entry["size_from"], entry["size_to"] = sizes
    if "metering_points" in entry:
        entry["metering_points"] = "\n".join(entry["metering_points"])
    return entry


def rows_state(record: Model) -> audit.State:
    return _state_of(row for model in ROW_MODELS for row in model.objects.filter(sheet=record))


def _state_of(sheet_rows: Iterable[Any]) -> audit.State:
    state: audit.State = {}
    counts: Counter[str] = Counter()
    for row in sheet_rows:
        place = f"{terms.TABLES.get(getattr(row, 'table', ''), '')} {row._meta.verbose_name}".strip()
        counts[place] += 1
        state |= audit.field_state(row, f"{place} {counts[place]}: ", omit=["sheet"])
    return state
