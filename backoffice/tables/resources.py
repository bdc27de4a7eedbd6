"""django-import-export's resources and formats, on our reader and writer."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import tablib
from django.db.models import Model, QuerySet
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
        """The export form asks for this, which only the library's ModelResource has."""
        return cls.__name__

    def rows_of(self, records: Any) -> Iterable[dict[str, Any]]:
        """The records as dictionaries by column key."""
        return records

    def iter_queryset(self, queryset: QuerySet[Model]) -> Iterator[dict[str, object]]:
        for count, row in enumerate(self.rows_of(queryset), 1):
            if count > limits.ROWS:
                raise UserError(f"Der Export hätte mehr als {german(limits.ROWS)} Zeilen. Bitte die Liste filtern.")
            yield row

    def export_resource(
        self, instance: dict[str, object], selected_fields: object = None, **kwargs: object
    ) -> list[object]:
        # The library's own looks up and sorts the fields anew for each row, which is too slow for a city.
        return [column.written(instance.get(column.key)) for column in self.columns]


class Csv(base_formats.CSV):
    def is_binary(self) -> bool:
        return True

    def export_data(self, dataset: tablib.Dataset, **kwargs: object) -> bytes:
        return csv_bytes(dataset.headers, dataset)


class Xlsx(base_formats.XLSX):
    def export_data(self, dataset: tablib.Dataset, **kwargs: object) -> bytes:
        return xlsx_bytes({"Daten": with_heads(dataset.headers, dataset)})


FORMATS: dict[str, Any] = {"xlsx": Xlsx, "csv": Csv}
