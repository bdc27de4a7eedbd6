"""JSON objects go through the same resources as files do."""

from collections.abc import Sequence
from typing import Any

from backoffice.access.actors import Actor
from backoffice.errors import UserError
from backoffice.tables.columns import Column, Number
from backoffice.tables.reader import TableFile
from backoffice.tables.sources import RawCell, Source
from backoffice.values.documents import Json
from backoffice.values.numbers import read_plain
from billing.intake.resources import BulkResource


def _cell(column: Column, value: Any, number: int) -> RawCell:
    if value is None or value == "":
        return ""
    try:
        return read_plain(str(value)) if isinstance(column, Number) else str(value)
    except UserError as error:
        raise error.within(f"API, Zeile {number}, Spalte „{column.heading}“") from None


def take_in(resource_class: type[BulkResource], actor: Actor, objects: Sequence[Any], dry_run: bool) -> Json:
    resource = resource_class(actor)
    given = [each.model_dump(exclude_unset=True) for each in objects]
    columns = [
        column
        for column in resource.columns
        if column.required or column.must_be_present or any(column.key in each for each in given)
    ]
    rows: list[Any] = [
        [column.heading for column in columns],
        *([_cell(column, each.get(column.key), n) for column in columns] for n, each in enumerate(given, 1)),
    ]
    # The heading is row 0, so that an error's row is the object's place in the list.
    return resource.import_data(
        TableFile("API", [Source(lambda: enumerate(rows))], resource.columns), dry_run
    ).as_json()
