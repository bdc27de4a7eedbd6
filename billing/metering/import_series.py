"""Brennwerte, temperatures, balancing prices, allocations and further meters."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from django.db.models import F

from backoffice import audit, limits
from backoffice.errors import UserError, quoted
from backoffice.tables.columns import Column, Conventions, Day, Name, Number, Parsed, key_of
from backoffice.tables.dates import read_hour
from backoffice.tables.reader import Numbered, Row, TableFile
from backoffice.tables.sources import RawCell
from backoffice.values import identifiers
from backoffice.values.money import trimmed
from backoffice.values.periods import MONTH_NAMES
from billing.intake.resources import MARKET_LOCATION, NETWORK, BulkResource
from billing.locking import lock_points
from billing.metering import series
from billing.metering.further_meters import meter_numbers
from billing.models import Allocation, BalancingPrice, CalorificValue, FurtherMeter, NetworkInput
from tariffs.models import Network

NETWORK_CODE = replace(NETWORK, key="network_code")
_OTHER_SPELLINGS = {"mrz": "Mär", "mar": "Mär", "may": "Mai", "oct": "Okt", "dec": "Dez"}


def read_month(text: str) -> date | None:
    """None unless it names a month without a day."""
    if match := re.fullmatch(r"(\d{4})-(\d\d?)", text):
        year, month = match.groups()
    elif match := re.fullmatch(r"(\d\d?|[^\W\d]{3,})[ ./-]+(\d{4})", text):
        month, year = match.groups()
    elif match := re.fullmatch(r"([^\W\d]{3,})[ ./'-]+(\d\d)", text):  # Excel's "Mär 26".
        month, year = match[1], f"20{match[2]}"
    else:
        return None
    month = _OTHER_SPELLINGS.get(month.casefold(), month)
    named = (number for number, name in enumerate(MONTH_NAMES, 1) if key_of(name).startswith(key_of(month)))
    number = int(month) if month.isdigit() else next(named, 0)
    if not 1 <= number <= 12 or int(year) not in limits.YEARS:
        raise UserError(f"{quoted(text)} ist kein Monat wie 01.2026.")
    return date(int(year), number, 1)


class Month(Day):
    def read(self, cell: RawCell, conventions: Conventions) -> Any:
        # Excel makes the number 1.202 of 01.2020.
        text = f"{cell:.4f}" if isinstance(cell, Decimal) and 1 < cell < 13 else str(cell)
        return read_month(text) or super().read(cell, conventions).replace(day=1)


class SeriesResource(BulkResource):
    """All columns before the value say what it is for."""

    key_count: int

    def read(self, table: TableFile) -> Iterable[tuple[Any, float]]:
        return [([row for rows, _ in super().read(table) for row in rows], 1)]

    def rows_of(self, records: Any) -> Iterable[Row]:
        return records.annotate(network_code=F("network__code")).order_by("pk").values().iterator()

    def distinct(self, rows: list[Numbered]) -> Iterator[Numbered]:
        """Each with its network, where it names one."""
        networks = {network.code: network for network in self.actor.visible(Network.objects.all())}
        keys = self.columns[: self.key_count]
        first: dict[tuple[str, ...], Numbered] = {}
        for number, row in rows:
            twin = first.setdefault(tuple(str(row.get(each.key, "")).casefold() for each in keys), (number, row))
            if "network_code" in row and row["network_code"] not in networks:
                self.errors.add(number, "Netz", "Dieses Netz ist unbekannt. Bitte es zuerst anlegen.")
            elif twin[1] != row:
                self.errors.add(number, keys[-1].heading, f"Zeile {twin[0]} sagt dazu etwas anderes.")
            elif twin[0] == number:
                yield number, row | {"network": networks.get(row.get("network_code", ""))}


class CalorificValueResource(SeriesResource):
    kind = "calorific-values"
    model = CalorificValue
    key_count = 3
    hint = "Die Menge ist das in den Bezirk eingespeiste Volumen; nach ihr werden die Monate gewichtet."
    columns = (
        NETWORK_CODE,
        Name("Bezirk", "district", length=60, aliases=("Brennwertbezirk",)),
        Month("Monat", "month", required=True),
        Number("Brennwert", "value", required=True, decimals=6, units=("kWh/m³",), usual_maximum=20),
        Number("Menge (m³)", "volume", units=("m³", "cbm"), aliases=("Menge",)),
    )

    def store(self, rows: list[Numbered]) -> None:
        for number, row in self.distinct(rows):
            figures = row["month"], row["value"], row.get("volume")
            try:
                series.set_calorific_value(row["network"], row.get("district", ""), *figures, self.changes)
            except UserError as error:
                self.errors.add(number, "Brennwert", error)


class _Moment(Column):
    def read(self, cell: RawCell, conventions: Conventions) -> datetime:
        return read_hour(str(cell), conventions.day_first)[0]

    def written(self, value: object) -> str:
        return audit.shown(value)


class NetworkInputResource(SeriesResource):
    kind = "network-inputs"
    model = NetworkInput
    key_count = 2
    hint = (
        "Was im Monat ins Netz kam, samt Biogas, abzüglich dessen, was an nachgelagerte Netze ohne Marktlokation "
        "ging. Die Höchstlast und ihr Zeitpunkt werden für die Veröffentlichung gebraucht."
    )
    columns = (
        NETWORK_CODE,
        Month("Monat", "month", required=True),
        Number("kWh", "kwh", required=True, units=("kWh",), aliases=("Einspeisung",)),
        Number("kW", "peak_kw", units=("kW", "kWh/h"), aliases=("Höchstlast",)),
        _Moment("Zeitpunkt", "peak_at", hint="der Beginn der Stunde mit der Höchstlast"),
    )

    def store(self, rows: list[Numbered]) -> None:
        for number, row in self.distinct(rows):
            new = NetworkInput(**{key: value for key, value in row.items() if key != "network_code"})
            try:
                series.set_input(new, self.changes)
            except UserError as error:
                self.errors.add(number, "", error)


class BalancingPriceResource(SeriesResource):
    kind = "balancing-prices"
    model = BalancingPrice
    key_count = 1
    hint = "Der Preis, den der Marktgebietsverantwortliche für den Anwendungsmonat veröffentlicht."
    columns = (
        Month("Monat", "month", required=True),
        Number(
            "Preis (ct/kWh)",
            "value",
            required=True,
            decimals=4,
            units=("ct/kWh", "ct"),
            usual_maximum=100,
            maximum=100,
            aliases=("Preis",),
        ),
    )

    def rows_of(self, records: Any) -> Iterable[Row]:
        return records.order_by("month").values()

    def store(self, rows: list[Numbered]) -> None:
        for number, row in self.distinct(rows):
            try:
                series.set_balancing_price(row["month"], row["value"], self.changes)
            except UserError as error:
                self.errors.add(number, "Preis (ct/kWh)", error)


class _OfPointResource(BulkResource):
    def rows_of(self, records: Any) -> Iterable[Row]:
        return records.annotate(market_location=F("meter_point__market_location")).order_by("pk").values().iterator()

    def sound(self, rows: list[Numbered]) -> list[Any]:
        """With their meter points, which it locks."""
        located = list(self.with_points(rows))
        lock_points({point.id for _, point, _ in located})
        backwards = {number for number, _, row in located if (row.get("last_day") or date.max) < row["first_day"]}
        for number in sorted(backwards):
            self.errors.add(number, "Bis", "„Bis“ liegt vor „Von“.")
        return [each for each in located if each[0] not in backwards]


class AllocationResource(_OfPointResource):
    kind = "allocations"
    model = Allocation
    hint = "Sie gilt anstelle der berechneten Menge. Ein neuer Wert ersetzt die gespeicherten, die er ganz umfasst."
    columns = (
        MARKET_LOCATION,
        Day("Von", "first_day", required=True),
        Day("Bis", "last_day", required=True),
        Number("kWh", "kwh", required=True, units=("kWh",)),
    )

    def store(self, rows: list[Numbered]) -> None:
        located = self.sound(rows)
        known = defaultdict(list)
        for each in Allocation.objects.filter(meter_point__in={point.id for _, point, _ in located}):
            known[each.meter_point_id].append(each)
        gone = []
        for number, point, row in located:
            new = Allocation(meter_point_id=point.id, **row)
            touched = [each for each in known[point.id] if each.period.overlaps(new.period)]
            if other := next((each for each in touched if not each.pk or each.period.without([new.period])), None):
                self.errors.add(number, "Von", f"{new.period} überschneidet sich mit der {other}.")
            elif self.changes.note(point, "Allokation", _state(touched) if touched else None, _state([new])):
                gone += [each.pk for each in touched]
                known[point.id] = [*(each for each in known[point.id] if not each.period.overlaps(new.period)), new]
        Allocation.objects.filter(pk__in=gone).delete()
        Allocation.objects.bulk_create(each for own in known.values() for each in own if not each.pk)


def _state(allocations: list[Allocation]) -> audit.State:
    return {str(each.period): f"{audit.shown(trimmed(each.kwh))} kWh" for each in allocations}


class FurtherMeterResource(_OfPointResource):
    kind = "further-meters"
    model = FurtherMeter
    hint = "Zähler neben dem ersten einer Marktlokation. Ihre Stände erkennt der Import an der Zählernummer."
    columns = (
        MARKET_LOCATION,
        Name("Zählernummer", "number", required=True, length=35),
        Day("Von", "first_day", required=True),
        Day("Bis", "last_day", may_be_open=True),
        Parsed("Zählpunkt", "metering_point", parse=identifiers.metering_point),
    )

    def store(self, rows: list[Numbered]) -> None:
        located = self.sound(rows)
        firsts = meter_numbers([point for _, point, _ in located])
        for number, point, row in located:
            if row["number"].casefold() == firsts[point.id].casefold():
                self.errors.add(number, "Zählernummer", FurtherMeter.IS_THE_FIRST)
                continue
            same = FurtherMeter.objects.filter(meter_point=point.id, number__iexact=row["number"])
            meter = same.first() or FurtherMeter(meter_point_id=point.id)
            before = self.state(vars(meter)) if meter.pk else None
            vars(meter).update(row)
            meter.save()
            self.changes.note(point, str(meter), before, self.state(vars(meter)))
