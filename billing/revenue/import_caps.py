"""Revenue caps from a file, by their terms or as totals."""

from collections.abc import Iterator
from typing import Any

from backoffice import audit, limits
from backoffice.errors import UserError
from backoffice.fields import OptionalCentsField
from backoffice.tables.columns import Number, Parsed
from backoffice.tables.reader import Numbered, Row
from backoffice.values.documents import Json
from backoffice.values.money import euros, german_euros, to_cents
from billing.intake.resources import NETWORK, BulkResource
from billing.models import RevenueCap
from billing.models.cap_terms import TERMS, UPSTREAM
from billing.models.revenue import MOST_INTEREST_PERCENT
from billing.revenue.annuities import require_sound
from tariffs.models import Network


def year_of(text: object) -> int:
    if str(text) not in map(str, limits.YEARS):
        raise UserError(f"Bitte ein Jahr zwischen {limits.YEARS[0]} und {limits.YEARS[-1]} angeben.")
    return int(str(text))


_FIELDS = {field.name: field for field in RevenueCap._meta.fields if field.name in (*TERMS, *UPSTREAM)}
_IN_CENTS = {name for name, field in _FIELDS.items() if isinstance(field, OptionalCentsField)}


def _column_for(name: str) -> Number:
    field = _FIELDS[name]
    reading: Json = getattr(field, "input", {"decimals": 2, "signed": True})
    return Number(str(field.verbose_name), name, units=("%",) if name.endswith("percent") else ("€",), **reading)


def _taken_annuities(cap: RevenueCap) -> int:
    return sum(part.amount for part in cap.parts.all() if part.annuity_of) if cap.pk else 0


def _row_of(cap: RevenueCap) -> Row:
    amount = cap.amount
    given = {name: value for name in _FIELDS if (value := getattr(cap, name)) is not None}
    if cap.has_terms and (taken := _taken_annuities(cap)):
        given["annuities"] = taken
    return {
        **dict.fromkeys(_FIELDS),
        **{name: euros(value) if name in _IN_CENTS else value for name, value in given.items()},
        "network": cap.network.code,
        "year": cap.year,
        "amount": None if amount is None else euros(amount),
        "interest_percent": cap.interest_percent,
        "differences": euros(cap.other_differences) if cap.differences.all() else None,
    }


def _take_amounts(cap: RevenueCap, row: Row) -> None:
    """Terms replace a total, and another total replaces terms."""
    given = {name: value for name in _FIELDS if (value := row.get(name)) is not None}
    has_terms = not given.keys().isdisjoint(TERMS)
    before = cap.amount
    if has_terms and cap.pk:
        cap.parts.filter(annuity_of=None).delete()
    if "annuities" in given and (taken := _taken_annuities(cap)):
        if to_cents(given["annuities"]) == taken:
            del given["annuities"]
        else:
            cap.parts.all().delete()
    for name, value in given.items():
        setattr(cap, name, to_cents(value) if name in _IN_CENTS else value)
    cap.save()
    if cap.term_faults():
        return
    total = None if row.get("amount") is None else to_cents(row["amount"])
    is_of_export = has_terms and total == before  # A term was edited, and the total left as it was.
    if total is not None and total != cap.amount and not is_of_export:
        if has_terms:
            raise UserError(f"Die Formel ergibt {german_euros(cap.amount or 0)}. Bitte diese Zelle leer lassen.")
        for name in TERMS:
            setattr(cap, name, None)
        cap.save()
        cap.parts.all().delete()
        cap.parts.create(label="Erlösobergrenze wie genehmigt", amount=total, includes_annuities=True)
    if cap.amount is None:
        raise UserError("Der Wert fehlt. Bitte ihn angeben, oder KAdnb, KAvnb, KAb, VPI und Xgen %.")
    require_sound(cap)


class RevenueCapResource(BulkResource):
    kind = "revenue-caps"
    model = RevenueCap
    hint = (
        "Entweder die Erlösobergrenze wie genehmigt, samt Annuitäten und vorgelagertem Netz, oder die Werte der "
        "Formel. Eine andere Summe ersetzt die erfassten Bestandteile oder Differenzen; eine leere Zelle lässt sie "
        "stehen."
    )
    columns = (
        NETWORK,
        Parsed("Jahr", "year", required=True, parse=year_of),
        Number("Erlösobergrenze", "amount", decimals=2, units=("€",)),
        Number(
            "Zinssatz %",
            "interest_percent",
            decimals=4,
            units=("%",),
            signed=True,
            usual_maximum=MOST_INTEREST_PERCENT,
            maximum=MOST_INTEREST_PERCENT,
            aliases=("Zinssatz",),
        ),
        Number("Sonstige Differenzen", "differences", decimals=2, units=("€",), signed=True),
        *map(_column_for, _FIELDS),
    )

    def rows_of(self, records: Any) -> Iterator[Row]:
        return map(_row_of, records.select_related("network").prefetch_related("parts", "differences"))

    def store(self, rows: list[Numbered]) -> None:
        networks = {network.code: network for network in self.actor.visible(Network.objects.all())}
        first_rows: dict[tuple[str, int], int] = {}
        for number, row in rows:
            first = first_rows.setdefault((row["network"], row["year"]), number)
            if row["network"] not in networks:
                self.errors.add(number, "Netz", "Dieses Netz ist unbekannt. Bitte es zuerst anlegen.")
            elif first != number:
                self.errors.add(number, "Jahr", f"{row['year']} steht für dieses Netz doppelt, schon in Zeile {first}.")
            elif row.get("amount") == 0:
                self.errors.add(number, "Erlösobergrenze", "Der Betrag muss größer als 0 sein.")
            elif (row.get("interest_percent") or 0) < -MOST_INTEREST_PERCENT:
                self.errors.add(number, "Zinssatz %", f"Bitte mindestens -{MOST_INTEREST_PERCENT} % angeben.")
            else:
                self._store(networks[row["network"]], row, number)

    def _store(self, network: Network, row: Row, number: int) -> None:
        network.lock()
        cap = RevenueCap.of(network, row["year"])
        before = audit.state_of(cap) if cap.pk else None
        if row.get("interest_percent") not in (None, cap.interest_percent):
            cap.interest_percent = row["interest_percent"]
        try:
            _take_amounts(cap, row)
        except UserError as error:
            self.errors.add(number, "Erlösobergrenze", str(error))
        for name, fault in cap.term_faults().items():
            self.errors.add(number, str(_FIELDS[name].verbose_name), fault)
        if row.get("differences") is not None and to_cents(row["differences"]) != cap.other_differences:
            cap.differences.all().delete()
            cap.differences.create(kind="other", amount=to_cents(row["differences"]))
        self.changes.note(audit.subject_of(cap), "Erlösobergrenze", before, audit.state_of(cap))
