"""Tells what a file is from its contents."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from django.db.models import QuerySet

from backoffice.access.actors import Actor
from backoffice.errors import UserError
from backoffice.packing import unpacked
from backoffice.tables.columns import key_of
from backoffice.tables.glance import Glance
from backoffice.tables.mapping import ColumnMapping
from backoffice.tables.reader import TableFile
from backoffice.tables.sources import is_workbook
from billing.banking.camt import is_statement
from billing.metering import weather_service
from billing.models.uploads import Upload
from billing.uploads.kinds import MESSAGE, PUBLISHED_SHEET, RESOURCES, SHEET, STATEMENT, kinds_for
from tariffs.files.sheet_workbook import HEAD, MODELS

_EDIFACT = re.compile(rb"[\s\xef\xbb\xbf\xff\xfe]*UN[AB][^A-Za-z]")
# Values that are rather the source's than one file's. The preview names them.
_LASTING = {"Netz", "Lieferant", "Messverfahren", "Zählergröße", "Konzessionsgruppe", "Status", "Zeitangabe"}


class Finding(NamedTuple):
    kind: str = ""  # Empty where a person must say.
    headings: str = ""
    mapping: dict[str, object] | None = None


def uploads_of(actor: Actor) -> QuerySet[Upload]:
    return Upload.objects.all() if actor.network_ids is None else Upload.objects.filter(user=actor.user)


def is_edifact(content: bytes) -> bool:
    with suppress(UserError):
        return any(_EDIFACT.match(member[:200].replace(b"\0", b"")) for member in unpacked(content))
    return bool(_EDIFACT.match(content))


def _by_its_beginning(content: bytes) -> str:
    if b"%PDF-" in content[:1024]:
        return PUBLISHED_SHEET
    if content.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{"):
        return SHEET
    if is_edifact(content):
        return MESSAGE
    if is_statement(content):
        return STATEMENT
    return "temperatures" if weather_service.daily_file_in(content) else ""


def fitting_kinds(actor: Actor, glance: Glance) -> list[str]:
    """Those that know the most of its headings, and miss none that they need."""
    known: Counter[str] = Counter()
    for kind in kinds_for(actor).keys() & RESOURCES.keys():
        with suppress(UserError):
            known[kind] = len(TableFile("", glance.sources, RESOURCES[kind].all_columns()).places)
    if known["reading-rounds"] <= known["readings"]:  # An Ableseliste has headings of its own.
        del known["reading-rounds"]
    return sorted(kind for kind, count in known.items() if count == max(known.values()))


def likeliest_kind(actor: Actor, glance: Glance) -> str:
    def likeness(kind: str) -> tuple[int, int]:
        columns = RESOURCES[kind].all_columns()
        proposed = glance.proposal(columns)
        missing = sum(column.required and column.heading not in proposed for column in columns)
        return 2 * len(proposed) - missing, -missing

    candidates = fitting_kinds(actor, glance) or kinds_for(actor).keys() - {"reading-rounds"}
    kinds = [kind for kind in RESOURCES if kind in candidates]
    return max(kinds, key=likeness, default="")


def _is_price_table(glance: Glance) -> bool:
    is_of_prices = any(key_of(each).startswith(("arbeitspreis", "leistungspreis")) for each in glance.headings)
    return is_of_prices and all(source.separator for source in glance.sources)


def recognised(actor: Actor, content: bytes, expected: str = "") -> Finding:
    """`expected` is the kind of the list at which it was handed in."""
    if (kind := _by_its_beginning(content)) and expected in ("", kind):
        return Finding(kind)
    try:
        glance = Glance(content)
    except UserError:
        if expected:
            return Finding(expected)  # Its reader says best what is wrong.
        raise
    if not expected and _is_price_table(glance):
        return Finding(PUBLISHED_SHEET)
    if is_workbook(content) and {key_of(HEAD), key_of(MODELS)} <= {key_of(each.name) for each in glance.sources}:
        return Finding(SHEET)
    allowed = [expected] if expected else list(kinds_for(actor))
    earlier = uploads_of(actor).filter(headings=glance.digest, state=Upload.State.STORED, kind__in=allowed)
    if last := earlier.exclude(mapping={}).order_by("pk").last():
        return Finding(last.kind, glance.digest, last.mapping)
    fitting = [expected] if expected else fitting_kinds(actor, glance)
    return Finding(fitting[0] if len(fitting) == 1 else "", glance.digest)


def header_faults(upload: Upload, content: bytes) -> Sequence[str]:
    resource = RESOURCES[upload.kind]
    try:
        TableFile.of("", content, resource.all_columns(), resource.most_rows, ColumnMapping(**upload.mapping))
    except UserError as error:
        return error.messages
    return ()


def is_understood(upload: Upload, content: bytes) -> bool:
    """Whether a table can go on to its preview. What was fixed for an earlier file must be looked at again."""
    if not upload.kind or not upload.headings:
        return bool(upload.kind)
    return not header_faults(upload, content) and upload.mapping.get("values", {}).keys() <= _LASTING


def needs_station(upload: Upload, content: bytes) -> bool:
    """The weather service's file names no network, and its station by a number."""
    return upload.kind == "temperatures" and weather_service.daily_file_in(content) is not None
