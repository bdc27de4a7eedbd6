"""A sheet's sections, as the Preisblatt and the public page both show them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal

from backoffice.grid import Cell, Figure, Grid
from backoffice.values.money import COMPUTED_PRICE_DECIMALS, decimals_of, german, gross_price, trimmed
from backoffice.values.periods import MONTH_NAMES
from tariffs.pricing import terms
from tariffs.pricing.explanation import steps_grid
from tariffs.pricing.fees import Fee, Meter, best_fee
from tariffs.pricing.lines import NoPrice
from tariffs.pricing.prices import conditions_of, customer_text, fixed_unit
from tariffs.pricing.sheet import Levy, Sheet
from tariffs.pricing.tables import SigmoidTable, StepTable, Table, TierTable, ZoneTable


@dataclass
class Section:
    title: str
    keys: tuple[str, ...]  # The notes that it takes.
    blocks: list[Grid | str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def _levy_customers(levy: Levy) -> str:
    text = terms.LEVY_CUSTOMERS[levy.group]
    if levy.municipality:
        text += f" in {levy.municipality}"
    if levy.free_above_kwh is not None:
        text += f", entfällt über {german(levy.free_above_kwh)} kWh im Jahr"
    return text


@dataclass
class _Layout:
    sheet: Sheet
    vat_percent: Decimal

    def sections(self) -> Iterator[Section]:
        sheet = self.sheet
        yield Section("Kunden ohne Leistungsmessung (SLP)", ("slp_energy",), list(self._profile("slp")))
        yield Section("Kunden mit Leistungsmessung (RLM)", ("rlm_energy", "rlm_capacity"), list(self._profile("rlm")))
        yield Section("Tagesleistungsentgelt", ("daily_capacity",), list(self._daily_capacity()))
        yield Section("Gesonderte Netzentgelte nach § 20 GasNEV", ("special_charges",), list(self._special_charges()))
        yield Section(
            "Messstellenbetrieb und Messung", ("metering", "slp_metering", "rlm_metering"), list(self._metering())
        )
        levies: list[list[Cell]] = [[_levy_customers(levy), *self._price(levy.price)] for levy in sheet.concession]
        yield self._hideable("concession", Grid("", ["Kundengruppe nach § 2 KAV", *self._heads("", "ct/kWh")], levies))
        services: list[list[Cell]] = [
            [each.label + (" (oder nach Aufwand)" if each.by_effort else ""), *self._price(each.price)]
            for each in sheet.services
        ]
        yield self._hideable("services", Grid("", ["Leistung", *self._heads("", "€ je Vorgang")], services))
        rate = f"{german(self.vat_percent)} %"
        vat = f"Zu den Nettopreisen kommt die Umsatzsteuer in gesetzlicher Höhe, bei Beginn der Gültigkeit {rate}."
        if sheet.show_gross:
            vat += " Die Bruttopreise sind daraus berechnet und gerundet; abgerechnet wird netto."
        yield Section("Umsatzsteuer", ("vat",), [vat])

    def _hideable(self, key: str, grid: Grid) -> Section:
        is_shown = grid.rows and key not in self.sheet.hidden_sections
        return Section(terms.HIDEABLE_SECTIONS[key], (key,), [grid] if is_shown else [])

    def _heads(self, name: str, unit: str) -> list[str]:
        sides = ("netto ", "brutto ") if self.sheet.show_gross else ("",)
        return [f"{name}\n{side}{unit}".strip() for side in sides]

    def _price(self, net: Decimal | None) -> list[Cell]:
        gross = None if net is None else gross_price(net, self.vat_percent)
        return [net, gross] if self.sheet.show_gross else [net]

    def _profile(self, profile: str) -> Iterator[Grid | str]:
        for name in terms.TABLES_OF_PROFILE[profile]:
            if table := self.sheet.tables.get(name):
                yield from self._table(table)
        for example in self.sheet.examples:
            if (example.kw is None) == (profile == "slp"):
                totals = self.sheet.example_totals(example, self.vat_percent)
                yield steps_grid(
                    f"Rechenbeispiel: {customer_text(example)}", totals, gross_column=self.sheet.show_gross
                )

    def _table(self, table: Table) -> Iterator[Grid | str]:
        what = "höchste Stundenleistung des Jahres" if table.charge == "capacity" else "Jahresmenge"
        if isinstance(table, TierTable):
            yield self._tiers(table, what)
        if isinstance(table, SigmoidTable):
            unit = terms.price_unit_of(table.name)
            decimals = COMPUTED_PRICE_DECIMALS if table.decimals is None else table.decimals
            yield Grid(
                f"{terms.CHARGES[table.charge]} nach der Sigmoidformel",
                [*self._heads("a", unit), f"b\n{table.unit}", "c", *self._heads("d", unit)],
                [[*self._price(table.a), table.b, table.c, *self._price(table.d)]],
                note=(
                    f"Preis = a / (1 + (X / b)^c) + d, gerundet auf {decimals} Nachkommastellen. X ist die {what}. "
                    "Entgelt = X × Preis."
                ),
            )
        if table.base_price is not None:
            yield Grid(
                "",
                ["Grundpreis", *self._heads("", fixed_unit(table))],
                [["je Marktlokation", *self._price(table.base_price)]],
            )

    def _tiers(self, table: TierTable, what: str) -> Grid:
        assert isinstance(table, StepTable | ZoneTable)
        is_zoned, has_fixed = isinstance(table, ZoneTable), any(row.fixed is not None for row in table.rows)
        heads = [
            table.tier_word,
            f"von\n{table.unit}",
            f"bis\n{table.unit}",
            *self._heads(table.price_label, terms.price_unit_of(table.name)),
        ]
        if has_fixed:
            heads += self._heads(table.fixed_label, "€/Jahr" if is_zoned else fixed_unit(table))
            heads += [f"damit abgegolten\n{table.unit}"] if is_zoned else []
        step = Decimal(1).scaleb(-max(decimals_of(row.up_to or Decimal(0)) for row in table.rows))
        rows = []
        for index, row in enumerate(table.rows):
            is_open = row.up_to is None or (table.open_ended and index == len(table.rows) - 1)
            upper: Cell = (
                row.up_to
                if not is_open
                else Figure("und mehr" if row.up_to is None else f"{german(row.up_to)} und mehr")
            )
            cells = [
                row.label or str(index + 1),
                table.lower_bound(index) + step if index else 0,
                upper,
                *self._price(row.price),
            ]
            if isinstance(table, ZoneTable) and has_fixed:
                cells += self._price(table.lower_zones_amount(index) if row.fixed is None else row.fixed)
                cells.append(trimmed(table.lower_bound(index)) if row.covered is None else row.covered)
            elif has_fixed:
                cells += self._price(row.fixed)
            rows.append(cells)
        if not is_zoned:
            note = f"Die {what} bestimmt die Stufe und wird ganz zu deren Preis berechnet"
            note += "; dazu kommt der feste Betrag dieser einen Stufe." if has_fixed else "."
        elif has_fixed:
            note = f"Die {what} bestimmt die Zone. Entgelt = Sockelbetrag + Preis × (Menge − abgegoltene Menge)."
        else:
            note = f"Die {what} wird auf die Zonen verteilt; jeder Teil kostet den Preis seiner Zone."
        return Grid(f"{terms.CHARGES[table.charge]} nach {terms.MODELS[table.model]}", heads, rows, note=note)

    def _daily_capacity(self) -> Iterator[Grid | str]:
        if percents := self.sheet.daily_capacity_percent:
            yield (
                "Es lässt sich unwiderruflich für ein Kalenderjahr wählen und ersetzt das Leistungsentgelt; "
                "das Arbeitsentgelt "
                "bleibt. Jeder Tag mit Bezug kostet seine höchste Stundenleistung × Tagesfaktor × "
                "spezifischer Leistungspreis. "
                "Dieser Preis ist das Jahresleistungsentgelt geteilt durch die Jahreshöchstleistung; bis "
                "zur Jahresrechnung "
                "gilt die des Vorjahres."
            )
            yield Grid("Tagesfaktor in %", [name[:3] for name in MONTH_NAMES], [percents])

    def _special_charges(self) -> Iterator[Grid]:
        if self.sheet.special_charges:
            rows = [
                [each.label, " ".join(each.metering_points), *self._price(each.price)]
                for each in self.sheet.special_charges
            ]
            note = "Der Betrag ersetzt Arbeits- und Leistungsentgelt für die genannten Zählpunkte zusammen."
            yield Grid("", ["Entgelt", "Zählpunkte", *self._heads("", "€/Jahr")], rows, note=note)

    def _metering(self) -> Iterator[Grid | str]:
        for kind, title in (("operation", "Messstellenbetrieb"), ("reading", "Messung"), ("device", "Zusatzgeräte")):
            fees = [fee for fee in self.sheet.metering if fee.kind == kind]
            heads = ["Gerät" if kind == "device" else "Zähler", *self._heads("", "€/Jahr")]
            if kind == "operation" and fees and self.sheet.combine_metering:
                heads = ["Zähler", *self._heads("Betrieb", "€/Jahr"), *self._heads("mit Messung", "€/Jahr")]
                rows = [
                    [name, *self._price(fee.price), *self._price(total)]
                    for fee in fees
                    for name, total in self._sums(fee)
                ]
                yield Grid(
                    title, heads, rows, note="Messstellenbetrieb und Messung werden als eine Position abgerechnet."
                )
            elif fees:
                yield Grid(title, heads, [[_fee_name(fee), *self._price(fee.price)] for fee in fees])

    def _sums(self, fee: Fee) -> list[tuple[str, Decimal | None]]:
        """The operation fee with each reading fee that can stand beside it."""
        others = [each for each in self.sheet.metering if each.kind == "reading"]
        sizes = [size for size in terms.METER_SIZES if fee.covers(size)] or [fee.sizes[0] if fee.sizes else Decimal(4)]
        meters = (
            Meter(profile, size, meter_type, interval)
            for profile in terms.PROFILES
            for size in sizes
            for meter_type in dict.fromkeys([fee.meter_type, *(each.meter_type for each in others)])
            for interval in dict.fromkeys([fee.interval, *(each.interval for each in others)])
        )
        readings: dict[Fee, None] = {}
        for meter in meters:
            try:
                if best_fee(self.sheet.metering, "operation", meter) is fee and (
                    reading := best_fee(others, "reading", meter)
                ):
                    readings[reading] = None
            except NoPrice:
                continue
        name = _fee_name(fee)
        sums = [
            (name if len(readings) == 1 else f"{name}; Messung: {_fee_name(each)}", fee.price + each.price)
            for each in readings
        ]
        return [*sums] or [(name, None if others else fee.price)]


def _fee_name(fee: Fee) -> str:
    unsaid = [each for each in conditions_of(fee) if each.casefold() not in fee.label.casefold()]
    return f"{fee.label} ({', '.join(unsaid)})" if unsaid else fee.label


def sections_of(sheet: Sheet, vat_percent: Decimal) -> list[Section]:
    """Only those that the sheet has something for. Notes of the preamble stand above them."""
    sections = [*_Layout(sheet, vat_percent).sections(), Section("Hinweise", ())]
    for note in sheet.notes:
        if note.section != "preamble":
            next((each for each in sections if note.section in each.keys), sections[-1]).notes.append(note.text)
    return [section for section in sections if section.blocks or section.notes]


def preamble_of(sheet: Sheet) -> list[str]:
    upstream = {
        "included": ["Die Preise enthalten die Kosten der vorgelagerten Netze."],
        "excluded": ["Die Preise enthalten die Kosten der vorgelagerten Netze nicht."],
    }
    return upstream.get(sheet.upstream_costs, []) + [note.text for note in sheet.notes if note.section == "preamble"]
