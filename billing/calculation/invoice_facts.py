"""All that an invoice records beside its lines, and how `Invoice.details` stores it.

Version 2 names its basis. Version 1, of release 1.0.0, has the same other keys; its kind and profile tell the basis.
"""

from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from backoffice.errors import UserError
from backoffice.values.documents import Json
from backoffice.values.money import plain
from billing.calculation.bills import INSTALMENT, OPENING, REGULAR, SERVICE
from billing.calculation.facts import Basis, InstalmentBasis, RlmBasis, ServiceBasis, SlpBasis
from billing.calculation.kinds import BASES

VERSION = 2


class Place(NamedTuple):
    market_location: str
    metering_point: str
    street: str
    postcode: str
    town: str


class DeductedInstalment(NamedTuple):
    number: str
    issue_date: date
    gross: int
    vat: int
    vat_percent: Decimal

    @property
    def net(self) -> int:
        return self.gross - self.vat

    def negated(self) -> "DeductedInstalment":
        return self._replace(gross=-self.gross, vat=-self.vat)

    @classmethod
    def from_json(cls, stored: Json) -> "DeductedInstalment":
        issue_date = date.fromisoformat(stored["date"])
        return cls(stored["number"], issue_date, stored["gross"], stored["vat"], Decimal(stored["vat_percent"]))

    def as_json(self) -> Json:
        return {
            "number": self.number,
            "date": self.issue_date.isoformat(),
            "gross": self.gross,
            "vat": self.vat,
            "vat_percent": plain(self.vat_percent),
        }


class Cancelled(NamedTuple):
    """What a cancellation says of its invoice."""

    number: str
    issue_date: date
    kind: str
    reason: str

    @classmethod
    def from_json(cls, stored: Json) -> "Cancelled":
        return cls(stored["number"], date.fromisoformat(stored["date"]), stored["kind"], stored["reason"])

    def as_json(self) -> Json:
        return {"number": self.number, "date": self.issue_date.isoformat(), "kind": self.kind, "reason": self.reason}


@dataclass(frozen=True, slots=True)
class InvoiceFacts:
    place: Place
    customer: str
    meter: str
    basis: Basis
    choices: str = ""  # The network's settings; see `Tariff.choices`. An old system's item has none.
    tax: str = ""  # Empty for German VAT.
    levy_exemption: str = ""
    instalments: tuple[DeductedInstalment, ...] = ()
    cancels: Cancelled | None = None
    old_date: date | None = None  # The date that an old system's item bears, if it was booked on a later one.
    corrected_as: str = ""  # The number of the item in a removed one's place.

    @property
    def is_estimated(self) -> bool:
        return isinstance(self.basis, SlpBasis | RlmBasis) and self.basis.is_estimated

    @property
    def carries_corrections(self) -> bool:
        return isinstance(self.basis, RlmBasis) and self.basis.carries_corrections

    @property
    def rlm(self) -> RlmBasis | None:
        return self.basis if isinstance(self.basis, RlmBasis) else None

    def cancelling(self, cancelled: Cancelled) -> "InvoiceFacts":
        """Those of the invoice's cancellation."""
        return replace(self, cancels=cancelled, instalments=tuple(each.negated() for each in self.instalments))

    def as_json(self) -> Json:
        stored = {**self.place._asdict(), "customer": self.customer, "meter": self.meter, **self.basis.as_json()}
        if self.choices:
            stored["choices"] = self.choices
        if self.tax:
            stored["tax"] = self.tax
        if self.levy_exemption:
            stored["levy_exemption"] = self.levy_exemption
        if self.instalments or self.cancels:
            stored["instalments"] = [each.as_json() for each in self.instalments]
        if self.cancels:
            stored["cancels"] = self.cancels.as_json()
        if self.old_date:
            stored["old_date"] = self.old_date.isoformat()
        if self.corrected_as:
            stored["corrected_as"] = self.corrected_as
        return stored | {"version": VERSION, "basis": self.basis.name}


def read_facts(stored: Json, kind: str, profile: str) -> InvoiceFacts:
    cancels = Cancelled.from_json(stored["cancels"]) if "cancels" in stored else None
    basis = _basis_in(stored, cancels.kind if cancels else kind, profile)
    return InvoiceFacts(
        place=Place(*(stored[name] for name in Place._fields)),
        customer=stored["customer"],
        meter=stored["meter"],
        basis=basis.from_json(stored),
        choices=stored.get("choices", ""),
        tax=stored.get("tax", ""),
        levy_exemption=stored.get("levy_exemption", ""),
        instalments=tuple(map(DeductedInstalment.from_json, stored.get("instalments", ()))),
        cancels=cancels,
        old_date=date.fromisoformat(stored["old_date"]) if "old_date" in stored else None,
        corrected_as=stored.get("corrected_as", ""),
    )


def _basis_in(stored: Json, kind: str, profile: str) -> type[Basis]:
    version = stored.get("version", 1)
    if version > VERSION:
        raise UserError("Eine Rechnung stammt aus einer neueren Version. Bitte zuerst das Programm aktualisieren.")
    if version > 1:
        return BASES[stored["basis"]]
    if kind == REGULAR:
        return RlmBasis if profile == "rlm" else SlpBasis
    by_kind: dict[str, type[Basis]] = {INSTALMENT: InstalmentBasis, SERVICE: ServiceBasis, OPENING: Basis}
    return by_kind[kind]
