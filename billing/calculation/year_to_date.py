"""The lines of an RLM year so far."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from functools import cached_property

from backoffice.values.money import Exact
from backoffice.values.periods import Period, hour_text, shifted_years
from billing.calculation.account import Account, BadMasterData, BadMeasurement, Opening, Supply, Tariff, Terms
from billing.calculation.daily_capacity import daily_capacity_lines, peaks_by_month
from billing.calculation.facts import RlmBasis
from billing.calculation.load import Load, Usage
from billing.calculation.monthly_capacity import month_peaks
from billing.calculation.slices import Slice, slices_of
from tariffs.pricing.charges import Charge
from tariffs.pricing.constructs.monthly_capacity import MONTHLY, MonthPeak
from tariffs.pricing.lines import ONE, ZERO, Line, Rate, single_line
from tariffs.pricing.sheet import Sheet
from tariffs.pricing.terms import CHARGES, Profile, TableName

OPENING_CHARGES = ("energy", "capacity", "metering", "concession")


def opening_amounts(opening: Opening, period: Period, terms: Terms) -> list[Line]:
    percent = terms.discount_percent
    return [
        single_line(charge, "opening", f"{CHARGES[charge]} laut Vorsystem", period, ONE, amount).discounted(percent)
        for charge in OPENING_CHARGES
        if (amount := getattr(opening, charge))
    ]


@dataclass
class YearToDate:
    """`period` runs from the supply's first day in this year to the end of the month being billed."""

    period: Period
    supply: Supply
    supplies: Sequence[Supply]
    account: Account
    load: Load
    tariff: Tariff

    @cached_property
    def year(self) -> Period:
        return Period.year(self.period.start.year)

    @cached_property
    def customer_since(self) -> date:
        """A new customer starts anew: nothing that was drawn before this day counts."""
        starts = (supply.period.start for supply in self.supplies if supply.terms[0].is_new_customer)
        return max((day for day in starts if day <= self.period.start), default=date.min)

    @property
    def ends_early(self) -> bool:
        return self.supply.period.end == self.period.end < self.year.end

    @property
    def is_last(self) -> bool:
        return self.ends_early or self.period.end == self.year.end

    @cached_property
    def forecast(self) -> Decimal | None:
        last_day = self.period.last_day
        return self.account.past_forecasts.get(last_day, self.supply.terms_on(last_day).forecast)

    @cached_property
    def usage(self) -> Usage:
        """The customer's own, since 1 January, whoever supplied it."""
        parts = [self.load.usage(part) for _, part in self._supplied(Period(self.year.start, self.period.end))]
        with_highest_peak = max(parts, key=lambda part: part.peak)
        return with_highest_peak._replace(kwh=sum((part.kwh for part in parts), ZERO))

    @cached_property
    def deciding_kwh(self) -> Decimal:
        if not self.ends_early:
            return self.usage.kwh if self.is_last else max(self.forecast or ZERO, self.usage.kwh)
        twelve_months = Period(shifted_years(self.period.end, -1), self.period.end)
        if twelve_months.start >= self.customer_since and (usage := self.load.usage_if_complete(twelve_months)):
            return usage.kwh
        if self.forecast is None:
            raise BadMasterData(
                "Die Belieferung endet im Jahr, und die Menge der letzten zwölf Monate ist unbekannt. "
                "Bitte eine Prognose eintragen."
            )
        return max(self.forecast, self.usage.kwh)

    def lines(self) -> list[Line]:
        self._check_capacity_choice()
        return [*self._lines_of(self.supply, self.period), *self._monthly_capacity_taken_over(), *self._made_good()]

    def _lines_of(self, supply: Supply, part: Period) -> list[Line]:
        """One supply's days of the year, priced by the customer's figures so far."""
        lines = []
        kwh_before = ZERO
        for piece in slices_of(part, supply, self.tariff, self._price):
            kwh_so_far = self.load.usage(Period(part.start, piece.period.end)).kwh
            charged = piece.lines(kwh_so_far - kwh_before, self.usage.peak)
            kwh_before = kwh_so_far
            charged += self._short_term_capacity(piece)
            lines += charged + piece.interruptible_lines(charged)
        return lines

    def basis(self) -> RlmBasis:
        peak_day = self.usage.peak_day
        return RlmBasis(
            year_to_date_from=self.period.start,
            year_to_date_kwh=self.load.usage(self.period).kwh,
            deciding_kwh=self.deciding_kwh,
            forecast=self.forecast,
            peak=self.usage.peak,
            peak_at=hour_text(peak_day.day, peak_day.peak_hour) if peak_day else "",
            ends_year=self.is_last,
            ends_supply=self.period.end == self.supply.period.end,
        )

    def _supplied(self, period: Period) -> list[tuple[Supply, Period]]:
        """The customer's RLM supplies, each with its part of the period."""
        parts = []
        for supply in self.supplies:
            is_the_customers = supply.profile == Profile.RLM and supply.period.start >= self.customer_since
            if is_the_customers and (part := supply.period.intersection(period)):
                parts.append((supply, part))
        return parts

    def _check_capacity_choice(self) -> None:
        all_terms = self.supply.terms_in(self.period)
        if len({terms.daily_capacity for terms in all_terms}) > 1:
            raise BadMasterData(
                "Das Tagesleistungsentgelt gilt für ein ganzes Kalenderjahr. Bitte die Belieferung prüfen."
            )
        supplied = self._supplied(Period(self.year.start, self.period.end))
        if len({terms.monthly_capacity for supply, part in supplied for terms in supply.terms_in(part)}) > 1:
            raise BadMasterData(
                "Das Monatsleistungsentgelt gilt für ein ganzes Kalenderjahr. Bitte die Belieferung prüfen."
            )

    def _short_term_capacity(self, piece: Slice) -> list[Line]:
        terms = piece.terms
        if not terms.pays_short_term or piece.sheet.special_charge_for(terms.connection.metering_point):
            return []
        if terms.daily_capacity:
            return self._daily_capacity(piece)
        months = self.month_peaks(piece.period.without(self._taken_over))
        return piece.discounted(piece.sheet.monthly_capacity_lines(months))

    @cached_property
    def _taken_over(self) -> list[Period]:
        return [row.period for row in self.load.opening_rows if row.period.overlaps(self.year)]

    def month_peaks(self, billed: Sequence[Period]) -> list[MonthPeak]:
        """A month's peak is the customer's own, whoever supplied it."""
        supplied = self._supplied(Period(self.year.start, self.period.end))
        counted = [part for _, whole in supplied for part in whole.without(self._taken_over)]
        return [month for period in billed for month in month_peaks(period, [*counted, period], self.load)]

    def _monthly_capacity_taken_over(self) -> list[Line]:
        """The old system's months have no peaks of their own here, so its amount for them stands."""
        opening = self.account.opening
        taken_over = [part for period in self._taken_over if (part := period.intersection(self.period))]
        terms = self.supply.terms_on(self.period.start)
        if not (opening and taken_over and terms.monthly_capacity):
            return []
        if self.tariff.timeline.on(self.period.start).special_charge_for(terms.connection.metering_point):
            return []
        if opening.capacity is None:
            raise BadMasterData("Im Anfangsbestand fehlt das bisher berechnete Leistungsentgelt. Bitte ergänzen.")
        label = "Monatsleistungsentgelt laut Vorsystem"
        line = single_line(Charge.CAPACITY, MONTHLY, label, taken_over[0], ONE, opening.capacity)
        return [line.discounted(terms.discount_percent)]

    def _price(self, sheet: Sheet, terms: Terms) -> tuple[tuple[Rate, ...], Exact]:
        yearly_kwh = self._kwh_for_energy_row(sheet)
        rates = sheet.rates(terms.connection, yearly_kwh, self.usage.peak, levy_kwh=self.deciding_kwh)
        if terms.pays_short_term:
            rates = tuple(rate for rate in rates if rate.charge != Charge.CAPACITY)
        return rates, yearly_kwh

    def _kwh_for_energy_row(self, sheet: Sheet) -> Decimal:
        """Zones fill up as the year goes on. Other models need the whole year's quantity from the start."""
        table = sheet.tables.get(TableName.RLM_ENERGY)
        if table and table.splits_quantity and not self.ends_early:
            return self.usage.kwh
        return self.deciding_kwh

    def _daily_capacity(self, piece: Slice) -> list[Line]:
        taken_over = [row.period for row in self.load.opening_rows if row.period.overlaps(piece.period)]
        brought_forward = self._daily_kw_brought_forward(piece) if taken_over else ZERO
        days = (day for part in piece.period.without(taken_over) for day in self.load.whole_days(part))
        try:
            summed_peaks = peaks_by_month(days)
        except BadMeasurement as error:
            raise BadMeasurement(f"Das Tagesleistungsentgelt braucht die Stundenwerte jedes Tages. {error}") from None
        peak = self._peak_for_daily_price()
        lines = daily_capacity_lines(piece.sheet, piece.period, peak, summed_peaks, brought_forward)
        return piece.discounted(lines)

    def _daily_kw_brought_forward(self, piece: Slice) -> Decimal:
        """What the old system had billed by day. It goes into the first slice of the supply that was taken over."""
        opening = self.account.opening
        if opening is None or opening.daily_capacity_kw is None:
            raise BadMasterData(
                "Im Anfangsbestand fehlt „Tagesleistung kW“, die bisher berechnete Menge. Bitte ergänzen."
            )
        return opening.daily_capacity_kw if piece.period.start == self.load.opening_rows[-1].period.start else ZERO

    def _peak_for_daily_price(self) -> Decimal:
        """Last year's peak stands in until the year's last invoice."""
        if self.is_last:
            return self.usage.peak
        return self._previous_year_peak() or self.usage.peak

    def _previous_year_peak(self) -> Decimal | None:
        if self.customer_since >= self.year.start:
            return None
        year = self.year.start.year
        opening = self.account.opening
        if opening and opening.previous_year_kw is not None and opening.billed_until.year == year:
            return opening.previous_year_kw
        previous = Period(max(self.customer_since, date(year - 1, 1, 1)), self.year.start)
        rows = (*self.load.rows, *self.load.opening_rows)
        peaks = [day.peak for day in self.account.load_days if previous.holds(day.day)]
        peaks += [row.kw for row in rows if row.kw and row.period.overlaps(previous)]
        if opening and opening.billed_until == previous.last_day:
            # Going live on 1 January: either column means last year.
            peaks += filter(None, [opening.kw or opening.previous_year_kw])
        return max(peaks, default=None)

    def _made_good(self) -> Iterator[Line]:
        """Earlier suppliers' months by today's figures, less those months as the last of them left them priced."""
        earlier = self.earlier_supplies()
        if not earlier:
            return
        leaver, last_part = earlier[-1]
        at_leaving = replace(self, period=last_part, supply=leaver)
        for supply, part in earlier:
            due = self._lines_of(supply, part)
            paid = self._billed_by_old_system(supply, part, last_part) or at_leaving._lines_of(supply, part)
            yield from (_remarked(line, "Nachberechnung Vormonate") for line in due if line not in paid)
            yield from (_remarked(line.negated(), "bereits berechnet") for line in paid if line not in due)

    def _billed_by_old_system(self, supply: Supply, part: Period, last_part: Period) -> list[Line]:
        """Where the change of supplier is the take-over too, the opening amounts are what the leaver has paid."""
        opening = self.account.opening
        if opening and part == last_part and opening.billed_until == part.last_day:
            return opening_amounts(opening, part, supply.terms_on(part.last_day))
        return []

    def earlier_supplies(self) -> list[tuple[Supply, Period]]:
        """Those of this year. Where the first release stored a supply, another name is another customer."""
        earlier: list[tuple[Supply, Period]] = []
        following = self.supply.terms[0]
        for supply, part in reversed(self._supplied(Period(self.year.start, self.period.start))):
            names = {following.customer.casefold(), supply.terms[-1].customer.casefold()} - {""}
            if following.is_new_customer is None and len(names) > 1:
                break
            earlier.insert(0, (supply, part))
            following = supply.terms[0]
        return earlier


def _remarked(line: Line, remark: str) -> Line:
    return line._replace(label=f"{line.label} ({remark})")
