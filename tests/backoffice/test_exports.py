"""Our columns, written through django-import-export's loop."""

import pytest

from backoffice import limits
from backoffice.errors import UserError
from backoffice.tables.columns import Text, flag
from backoffice.tables.resources import ColumnResource


class Towns(ColumnResource):
    columns = (Text("Ort", "town"), flag("Beliefert", "is_supplied"))


def test_an_export_has_the_columns_in_their_order_and_in_words():
    table = Towns().export([{"is_supplied": True, "town": "Hilden", "id": 7}])
    assert table.headers == ["Ort", "Beliefert"]
    assert list(table) == [("Hilden", "ja")]


def test_an_export_past_the_limit_is_refused_and_not_cut_short(monkeypatch):
    monkeypatch.setattr(limits, "ROWS", 2)
    row = {"town": "Hilden", "is_supplied": False}
    assert len(Towns().export([row, row])) == 2
    with pytest.raises(UserError, match="Der Export hätte mehr als 2 Zeilen"):
        Towns().export([row, row, row])
