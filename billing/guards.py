"""What the database refuses, whatever code asks for it."""

from backoffice.guards import Guard, permanent
from billing.calculation.kinds import KINDS

_ISSUED = "Ausgestellte Rechnungen lassen sich nicht ändern oder löschen."
# Each search here fits one index and joins nothing. Given a choice, PostgreSQL makes it by statistics from before a
# run, and may then read all of the run's invoices for each new row.
_OF_ISSUED = "(SELECT number FROM billing_invoice WHERE id = {row}.invoice_id) IS NOT NULL"
# A kind that the table lacks counts as exclusive.
_SHARING_DAYS = ", ".join(f"'{kind.key}'" for kind in KINDS.values() if not kind.is_exclusive)
_BILLED_TWICE = f"""NEW.kind NOT IN ({_SHARING_DAYS}) AND EXISTS (
    SELECT 1 FROM billing_invoice other
    WHERE other.meter_point_id = NEW.meter_point_id AND other.kind = NEW.kind AND other.id <> COALESCE(NEW.id, 0)
      AND other.first_day <= NEW.last_day AND NEW.first_day <= other.last_day
      AND (SELECT number FROM billing_invoice WHERE cancels_id = other.id) IS NULL)"""
_SUPPLIED_TWICE = """EXISTS (
    SELECT 1 FROM billing_supplyperiod other
    WHERE other.meter_point_id = NEW.meter_point_id AND other.id <> COALESCE(NEW.id, 0)
      AND (NEW.last_day IS NULL OR other.first_day <= NEW.last_day)
      AND (other.last_day IS NULL OR NEW.first_day <= other.last_day))"""
_IS_CLOSED = "EXISTS (SELECT 1 FROM billing_closedmonth WHERE network_id = NEW.network_id AND last_day >= NEW.{day})"
_CLOSED = "Der Monat ist abgeschlossen."
_MEASURED = {
    "consumption": "first_day, last_day, kwh, kw",
    "reading": "day, value, calorific_value, state_factor, is_interim, new_meter_value, rollover_at",
    "furtherreading": "meter_id, day, value, rollover_at",
    "loadday": "day, watt_hours, qualities, kwh, peak",
}

GUARDS = [
    permanent("billing_invoice", "Ausgestellte Rechnungen", "OLD.number IS NOT NULL"),
    *(
        guard
        for name in ("invoiceline", "deduction")
        for guard in (
            Guard(name, f"billing_{name}", ("UPDATE", "DELETE"), _ISSUED, _OF_ISSUED.format(row="OLD")),
            Guard(
                f"into_{name}",
                f"billing_{name}",
                ("INSERT", "UPDATE"),
                _ISSUED,
                _OF_ISSUED.format(row="NEW"),
                is_for_many_rows=True,
            ),
        )
    ),
    Guard(
        "billed_twice",
        "billing_invoice",
        ("INSERT", "UPDATE OF meter_point_id, kind, first_day, last_day"),
        "Der Zeitraum ist bereits abgerechnet.",
        _BILLED_TWICE,
        lock="billing_meterpoint WHERE id = NEW.meter_point_id",
    ),
    Guard(
        "supplied_twice",
        "billing_supplyperiod",
        ("INSERT", "UPDATE OF meter_point_id, first_day, last_day"),
        "Die Belieferungen überschneiden sich.",
        _SUPPLIED_TWICE,
        lock="billing_meterpoint WHERE id = NEW.meter_point_id",
    ),
    Guard(
        "closed_invoice",
        "billing_invoice",
        ("INSERT", "UPDATE"),
        _CLOSED,
        "NOT NEW.is_taken_over AND " + _IS_CLOSED.format(day="issue_date"),
    ),
    Guard("closed_payment", "billing_payment", ("INSERT",), _CLOSED, _IS_CLOSED.format(day="day")),
    permanent("billing_party", "Anschriften ausgestellter Rechnungen"),
    permanent("billing_payment", "Zahlungen"),
    Guard(
        "statement",
        "billing_statement",
        ("UPDATE OF path, sha256, iban, opening, closing", "DELETE"),
        "Kontoauszüge lassen sich nicht ändern oder löschen.",
    ),
    Guard(
        "bankentry",
        "billing_bankentry",
        ("UPDATE OF statement_id, day, amount, iban, text", "DELETE"),
        "Bankumsätze lassen sich nicht ändern oder löschen.",
    ),
    permanent("billing_latecharge", "Berechnete Verzugszinsen"),
    permanent("billing_closedmonth", "Monatsabschlüsse"),
    *(permanent(f"billing_{name}", "Buchungen abgeschlossener Monate") for name in ("keptjournal", "keptbooking")),
    permanent("billing_yearend", "Abgrenzungen"),
    Guard(
        "interchange",
        "billing_interchange",
        ("UPDATE OF path, sha256", "DELETE"),
        "Übertragungsdateien lassen sich nicht ändern oder löschen.",
    ),
    permanent("billing_fixedaccount", "Festgeschriebene Regulierungskonten"),
    permanent("billing_keptproof", "Verprobungen freigegebener Preisblätter"),
    *(
        permanent(f"billing_{name}", "Abgelegte Dokumente")
        for name in ("invoicedocument", "reminder", "prooffile", "payoutfile", "yearendfile")
    ),
    *(
        Guard(
            name,
            f"billing_{name}",
            (f"UPDATE OF meter_point_id, status, {columns}", "DELETE"),
            "Messwerte werden ersetzt, nie überschrieben.",
        )
        for name, columns in _MEASURED.items()
    ),
]
