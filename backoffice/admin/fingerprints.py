"""What a page showed, in a few bytes that its form sends back."""

from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass, fields, is_dataclass

from django.db.models import Count, ForeignKey, IntegerField, Max, Model, QuerySet, Sum
from django.http import HttpRequest

from backoffice import audit
from backoffice.admin.history import SHOWN_HISTORY, history_grid
from backoffice.errors import Stale
from backoffice.models import AuditEntry
from backoffice.submissions import keyed_digest

SEEN_FIELD = "_seen"
SUMMED_ROWS = 20_000


@dataclass(frozen=True)
class Sight:
    """A fingerprint, and the place in the record's history at which it was taken."""

    record: Model | None
    last_entry: int
    digest: str

    def __str__(self) -> str:
        return f"{self.last_entry}.{self.digest}"

    def check(self, request: HttpRequest) -> None:
        """Refuses a form that showed something else. A script's request says nothing of that, and passes."""
        seen = request.POST.get(SEEN_FIELD)
        if seen is not None and seen.partition(".")[2] != self.digest:
            raise changed_meanwhile(request, self.record)


def sight_of_confirmation(record: Model | None, shown: object = None) -> Sight:
    """Anything that happens to the record calls for a new look."""
    last_entry = _last_entry(record)
    return Sight(record, last_entry, fingerprint([last_entry, _state(record), shown]))


def sight_of_form(record: Model, rows: object) -> Sight:
    """Only the record and its own rows count: a new reading is no reason to refuse a new street."""
    return Sight(record, _last_entry(record), fingerprint([_state(record), rows]))


def changed_meanwhile(request: HttpRequest, record: Model | None) -> Stale:
    last_entry = request.POST.get(SEEN_FIELD, "").partition(".")[0]
    entries = []
    if record is not None and last_entry.isdecimal():
        entries = list(audit.history_of(record).filter(pk__gt=int(last_entry[:18]))[:SHOWN_HISTORY])
    names = ", ".join(sorted({entry.user_name for entry in entries}))
    what = f"hat {names} etwas geändert" if names else "hat sich der Stand geändert"
    text = f"Seit Sie diese Seite geöffnet haben, {what}. Ihr Formular wurde deshalb nicht ausgeführt."
    return Stale(text, grids=[history_grid(entries, "Inzwischen geändert")] if entries else [])


def fingerprint(value: object) -> str:
    return keyed_digest(_plain(value))[:24]


def column_values(record: Model) -> list[object]:
    # Logging in is no change to an account.
    return [getattr(record, field.attname) for field in record._meta.concrete_fields if field.name != "last_login"]


def _state(record: Model | None) -> object:
    return None if record is None else [column_values(record), audit.state_of(record)]


def _last_entry(record: Model | None) -> int:
    return 0 if record is None else audit.history_of(record).values_list("pk", flat=True).first() or 0


def _plain(value: object) -> object:
    """Lists and texts that are the same in every process."""
    if isinstance(value, QuerySet):
        return _plain(_totals(value))
    if isinstance(value, Model):
        return _plain(column_values(value))
    if isinstance(value, bytes | memoryview):
        return value.hex()
    if is_dataclass(value):
        return [_plain(getattr(value, field.name)) for field in fields(value)]
    if isinstance(value, Mapping):
        return _plain({(str(key), str(_plain(each))) for key, each in value.items()})
    if isinstance(value, Set):
        return sorted(map(_plain, value), key=str)
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [_plain(each) for each in value]
    return str(value)


def _totals(rows: QuerySet[Model]) -> object:
    """Moves when a row comes, goes, or changes a number, without loading any."""
    rows = rows if rows.query.is_sliced else rows.order_by()
    if rows[: SUMMED_ROWS + 1].count() > SUMMED_ROWS:
        # Adding up so many would slow every view of the list. Any change at all counts instead.
        return [model._default_manager.aggregate(Max("pk")) for model in (rows.model, AuditEntry)]
    totals: dict[str, Sum | Count] = {}
    for field in rows.model._meta.concrete_fields:
        if isinstance(field, IntegerField | ForeignKey):
            totals[f"sum_{field.attname}"] = Sum(field.attname)
        if field.null or field.primary_key:
            totals[f"count_{field.attname}"] = Count(field.attname)
    return rows.model._default_manager.filter(pk__in=rows.values("pk")).aggregate(**totals)
