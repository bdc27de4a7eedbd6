"""Temperatures: an operator's own series, or the weather service's daily means."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from decimal import Decimal

from backoffice.errors import UserError
from backoffice.tables.columns import Conventions, Day, Name, Number
from backoffice.tables.mapping import NO_MAPPING, ColumnMapping
from backoffice.tables.reader import Numbered, TableFile
from backoffice.values.periods import DAY, Period
from billing.calculation.weather import four_day_temperatures
from billing.intake.changes import Changes
from billing.metering import series, weather_service
from billing.metering.import_series import NETWORK_CODE, SeriesResource
from billing.models import MarketRules, SupplyPeriod, Temperature
from tariffs.models import Network

NAMED_GAPS = 8


class TemperatureResource(SeriesResource):
    kind = "temperatures"
    model = Temperature
    key_count = 3
    hint = (
        "Die Allokationstemperatur, so wie sie für den Gastag verwendet wurde. Oder die Tageswerte des Deutschen "
        "Wetterdienstes (tageswerte_KL_….zip), so wie sie heruntergeladen sind; sie füllen nur fehlende Tage."
    )
    columns = (
        NETWORK_CODE,
        Name("Station", "station", required=True, length=17, aliases=("Temperaturstation",)),
        Day("Tag", "day", required=True, aliases=("Datum",)),
        Number("Temperatur", "value", required=True, decimals=6, units=("°C",), signed=True, usual_maximum=50),
    )

    def import_file(
        self, name: str, content: bytes, dry_run: bool = False, mapping: ColumnMapping = NO_MAPPING
    ) -> Changes:
        if daily_file := weather_service.daily_file_in(content):
            resource = _DailyMeansResource(self.actor, self.progress)
            resource.mapping = mapping
            resource.upload = self.upload
            return resource.import_data(TableFile.of(name, daily_file, weather_service.COLUMNS), dry_run)
        return super().import_file(name, content, dry_run, mapping)

    def store(self, rows: list[Numbered]) -> None:
        by_station: dict[tuple[Network, str], dict[date, Decimal]] = defaultdict(dict)
        for number, row in self.distinct(rows):
            try:
                series.require_temperature(row["value"])
                by_station[row["network"], row["station"]][row["day"]] = row["value"]
            except UserError as error:
                self.errors.add(number, "Temperatur", error)
        for (network, station), values in by_station.items():
            series.set_temperatures(network, station, values, self.changes)


class _DailyMeansResource(TemperatureResource):
    """The file names no network, and its station by a number. The mapping's fixed values may name both."""

    mapping: ColumnMapping

    def read(self, table: TableFile) -> Iterable[tuple[list[Numbered], float]]:
        return [(table.read(), 1)]

    def store(self, rows: list[Numbered]) -> None:
        self.changes.remarks = ["Aus den Tagesmitteln wird die Viertagestemperatur. Gespeicherte Tage bleiben."]
        network = self._network()
        by_station = weather_service.means_by_station(rows)
        named = self.mapping.values.get("Station", "")
        if named and len(by_station) > 1:
            raise UserError("Die Datei enthält mehrere Stationen. Bitte keine Station angeben, oder sie aufteilen.")
        in_use = _stations_in_use(network)
        for number, means in by_station.items():
            like = (name for name in in_use if name.lstrip("0") == number.lstrip("0"))
            station = self.columns[1].value(named, Conventions()) if named else next(like, number)
            temperatures = four_day_temperatures(means)
            series.set_temperatures(network, station, temperatures, self.changes, keeps_stored=True)
            self._remark_on(station, temperatures, in_use)

    def _network(self) -> Network:
        networks = self.actor.visible(Network.objects.all())
        code = self.mapping.values.get("Netz", "").strip().lower()
        candidates = list(networks.filter(code=code) if code else networks.filter(is_dormant=False))
        if len(candidates) != 1:
            codes = ", ".join(networks.values_list("code", flat=True)) or "keines"
            raise UserError(f"Bitte angeben, für welches Netz die Datei gilt (--value Netz=…). Möglich: {codes}.")
        return candidates[0]

    def _remark_on(self, station: str, temperatures: dict[date, Decimal], in_use: set[str]) -> None:
        if in_use and station.casefold() not in map(str.casefold, in_use):
            self.changes.remarks.append(
                f"Verwendet wird nicht die Station {station}, sondern {', '.join(sorted(in_use))}. Ist es dieselbe, "
                "geben Sie beim Import bitte diesen Namen als Station an. Sonst muss jede Belieferung ihre nennen."
            )
        if temperatures:
            span = Period.inclusive(min(temperatures), max(temperatures))
            gaps = span.without(Period(day, day + DAY) for day in temperatures)
            if gaps:
                latest = ", ".join(map(str, gaps[-NAMED_GAPS:]))
                earlier = f" (und frühere Lücken: {len(gaps) - NAMED_GAPS})" if len(gaps) > NAMED_GAPS else ""
                self.changes.remarks.append(f"Der Station {station} fehlen die Tage vom {latest}{earlier}.")


def _stations_in_use(network: Network) -> set[str]:
    supplies = SupplyPeriod.objects.filter(meter_point__network=network).order_by()
    named = {MarketRules.of(network).station, *supplies.values_list("station", flat=True).distinct()} - {""}
    return named or set(network.temperatures.order_by().values_list("station", flat=True).distinct())
