"""Errors: what keeps a sheet from being priced, and so from being released."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import combinations

from backoffice.values.money import german
from tariffs.pricing import terms
from tariffs.pricing.lines import ZERO, NoPrice
from tariffs.pricing.sheet import Sheet
from tariffs.pricing.tables import SigmoidTable, Table, TierTable
from tariffs.pricing.timeline import Timeline


def sheet_errors(sheet: Sheet) -> list[str]:
    errors = [
        f"{terms.TABLES[name]}: {error}" for name, table in sheet.tables.items() for error in _table_errors(table)
    ]
    if not errors:
        errors += _example_errors(sheet)
    if not sheet.tables:
        errors.append("Das Preisblatt hat keine Preistabelle. Bitte mindestens eine eintragen.")
    if sheet.valid_to and sheet.valid_to < sheet.valid_from:
        errors.append("„Gültig bis“ liegt vor „Gültig ab“.")
    if len(sheet.daily_capacity_percent) not in (0, 12):
        errors.append("Tagesleistungsentgelt: Bitte zwölf Prozentsätze angeben, einen je Monat.")
    return [*errors, *_fee_errors(sheet), *_list_errors(sheet)]


def overlap_errors(sheet: Sheet, others: Iterable[Sheet]) -> Iterator[str]:
    """`others` are the network's released sheets, less the one that this sheet corrects."""
    for _, other in Timeline(others).entries:  # Leaves out a provisional sheet that has its final one.
        earlier, later = sorted((sheet, other), key=lambda each: each.valid_from)
        if other.valid_from == sheet.valid_from:
            if sheet.is_provisional or not other.is_provisional:
                yield (
                    f"Überschneidung: Das Preisblatt {other.name} ist bereits freigegeben. Bitte ein anderes Datum "
                    "wählen oder jenes Preisblatt durch eine Revision korrigieren."
                )
        elif earlier.valid_to and earlier.valid_to >= later.valid_from:
            yield (
                f"Überschneidung mit dem Preisblatt {other.period}. Bitte die Gültigkeit ändern oder jenes Preisblatt "
                "durch eine Revision korrigieren."
            )


def _table_errors(table: Table) -> Iterator[str]:
    if isinstance(table, SigmoidTable) and not (table.b > 0 and 0 < table.c <= 20):
        yield "Der Wendepunkt b muss größer als 0 sein, und der Exponent c zwischen 0 und 20 liegen."
    if not isinstance(table, TierTable):
        return
    if not table.rows:
        yield "Die Tabelle hat keine Zeile."
    previous = ZERO
    for number, row in enumerate(table.rows, 1):
        if row.up_to is None and number < len(table.rows):
            yield f"Zeile {number} hat keine Obergrenze. Nur die letzte Zeile darf offen sein."
        if row.up_to is not None and row.up_to <= previous:
            yield (
                f"Die Obergrenze {german(row.up_to)} in Zeile {number} liegt nicht über {german(previous)}. "
                "Die Grenzen müssen aufsteigen."
            )
        if row.fixed is None and row.covered:
            yield f"Zeile {number} nennt eine abgegoltene Menge, aber keinen Sockelbetrag."
        previous = row.up_to or previous


def _example_errors(sheet: Sheet) -> Iterator[str]:
    for number, example in enumerate(sheet.examples, 1):
        try:
            sheet.example_totals(example, ZERO)
        except NoPrice as error:
            yield f"Rechenbeispiel {number} lässt sich nicht berechnen. {error}"


def _fee_errors(sheet: Sheet) -> Iterator[str]:
    for fee in sheet.metering:
        if fee.sizes and fee.sizes[1] is not None and fee.sizes[1] < fee.sizes[0]:
            yield f"Messentgelt „{fee.label}“: Die Zählergröße „bis“ liegt unter „von“."
        if (fee.kind == "device") != bool(fee.device):
            yield f"Messentgelt „{fee.label}“: Ein Gerät wird genau dann genannt, wenn die Art „Zusatzgerät“ ist."
    for first, second in combinations(sheet.metering, 2):
        if first.ties_with(second):
            yield (
                f"Die Messentgelte „{first.label}“ und „{second.label}“ ({terms.FEE_KINDS[first.kind]}) passen "
                "gleich gut auf denselben Zähler. Bitte die Bedingungen eindeutig machen."
            )


def _list_errors(sheet: Sheet) -> Iterator[str]:
    entries = [
        *(
            f"Die Konzessionsabgabe „{terms.LEVY_GROUPS[each.group]}“ {each.municipality.title()}"
            for each in sheet.concession
        ),
        *(f"Die Dienstleistung „{terms.SERVICES.get(each.code, each.code)}“" for each in sheet.services),
        *(f"Der Zählpunkt {point}" for each in sheet.special_charges for point in each.metering_points),
    ]
    for entry, count in Counter(entries).items():
        if count > 1:
            yield f"{entry.strip()} steht mehrfach im Preisblatt. Bitte nur einen Preis angeben."
    for levy in sheet.concession:
        if levy.free_above_kwh is not None and levy.group != "special":
            yield (
                f"Konzessionsabgabe „{terms.LEVY_GROUPS[levy.group]}“: Eine Grenzmenge gibt es nur für "
                "Sondervertragskunden (§ 2 Abs. 5 KAV). Bitte das Feld leeren."
            )
    for special in sheet.special_charges:
        if not special.metering_points:
            yield f"Das gesonderte Entgelt „{special.label}“ nennt keinen Zählpunkt."
