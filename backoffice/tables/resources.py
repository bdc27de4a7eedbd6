"""django-import-export's resources and formats, on our reader and writer."""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

import tablib
from import_export import fields, resources
from import_export.formats import base_formats

from backoffice import limits
from backoffice.errors import UserError
from backoffice.tables.columns import Column
from backoffice.tables.writer import csv_bytes, with_heads, xlsx_bytes
from backoffice.values.money import german


class ColumnResource(resources.Resource):
    """A resource whose fields are our columns, so that what it exports is what the reader takes."""

    columns: Sequence[Column] = ()

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.fields = {column.key: fields.Field(column.key, column.heading) for column in self.columns}

    @classmethod
    def get_display_name(cls) -> str:
        return cls.__name__

    def rows_of(self, records: Any) -> Iterable[dict[str, Any]]:
        """The records as dictionaries by column key."""
        return records

    def export(self, queryset: Any = None, **kwargs: Any) -> tablib.Dataset:
        records = islice(self.rows_of(queryset), limits.ROWS + 1)
        rows = [[column.written(row.get(column.key)) for column in self.columns] for row in records]
        if len(rows) > limits.ROWS:
            raise UserError(f"Der Export hätte mehr als {german(limits.ROWS)} Zeilen. Bitte die Liste filtern.")
        return tablib.Dataset(*rows, headers=[column.heading for column in self.columns])


class Csv(base_formats.CSV):
    def is_binary(self) -> bool:
        return True

    def export_data(self, dataset: tablib.Dataset, **kwargs: Any) -> bytes:
        return csv_bytes(dataset.headers, dataset)


class Xlsx(base_formats.XLSX):
    def export_data(self, dataset: tablib.Dataset, **kwargs: Any) -> bytes:
        return xlsx_bytes({"Daten": with_heads(dataset.headers, dataset)})


FORMATS: dict[str, Any] = {"xlsx": Xlsx, "csv": Csv}
