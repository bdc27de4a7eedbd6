"""What became of a message, in a clerk's words."""

from collections import Counter
from typing import Any

from django.db.models import OuterRef, QuerySet, Subquery

from backoffice.access.actors import Actor
from backoffice.admin.base import link_to
from backoffice.grid import Grid
from backoffice.values.money import german
from billing.market.edifact import codes
from billing.models import Supplier, Transaction
from billing.models.exchange import Direction

LISTED = 100
_REFUSALS = ("44003", "44006", "44024", "19117", "19129")
_CONFIRMATIONS = ("44002", "44005", "44023", "19116", "19128")
_DONE = {"33001": "vorgemerkt, bis das Geld kommt", "33002": "als Reklamation erfasst"}


def with_outcomes(records: QuerySet[Transaction]) -> QuerySet[Any]:
    answers = Transaction.objects.filter(answers=OuterRef("pk"), use_case__in=(*_REFUSALS, *_CONFIRMATIONS))
    names = Supplier.objects.filter(code=OuterRef("partner")).values("name")
    return records.annotate(
        answer=Subquery(answers.order_by("-pk").values("use_case")[:1]), partner_name=Subquery(names)
    )


def outcome(kind: str, use_case: str, state: str, answer: str | None) -> str:
    if state != Transaction.State.DONE:
        return Transaction.State(state).label
    if answer:
        return "abgelehnt" if answer in _REFUSALS else "bestätigt"
    return _DONE.get(use_case, "gespeichert" if kind == "MSCONS" else "verarbeitet")


def outcome_of(record: Transaction) -> str:
    """Of one from `with_outcomes`."""
    return outcome(record.kind, record.use_case, record.state, getattr(record, "answer", None))


def outcome_of_file(actor: Actor, sha256: str) -> tuple[str, Grid]:
    """A sentence, and its first transactions."""
    own = Transaction.objects.filter(interchange__sha256=sha256, direction=Direction.IN)
    records = with_outcomes(actor.visible(own)).order_by("pk")
    counts = Counter(
        (codes.name_of(row[0], row[1]), outcome(*row))
        for row in records.values_list("kind", "use_case", "state", "answer")
    )
    sentence = " ".join(f"{name}: {german(count)} {what}." for (name, what), count in counts.items())
    rows = [
        [
            link_to(each),
            getattr(each, "partner_name", None) or each.partner,
            *(link_to(other) if other else "" for other in (each.meter_point, each.invoice)),
            outcome_of(each),
        ]
        for each in records.select_related("meter_point", "invoice")[:LISTED]
    ]
    grid = Grid("Vorgänge", ("Inhalt", "Von", "Marktlokation", "Rechnung", "Ergebnis"), rows)
    return sentence or "Alles in dieser Datei war schon eingelesen.", grid
