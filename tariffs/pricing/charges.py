"""What a line can charge for, and the kinds of metering fee."""

from dataclasses import dataclass

from tariffs.pricing.labelled import Labelled


class Charge(Labelled):
    """In the order of reports and bookings."""

    BASE = "base", "Grundpreis"
    ENERGY = "energy", "Arbeitsentgelt"
    CAPACITY = "capacity", "Leistungsentgelt"
    SPECIAL = "special", "Gesondertes Netzentgelt"
    METERING = "metering", "Messstellenbetrieb und Messung"
    METER_OPERATION = "meter_operation", "Messstellenbetrieb"
    READING = "reading", "Messung"
    BILLING = "billing", "Abrechnung"
    DEVICE = "device", "Zusatzgerät"
    CONCESSION = "concession", "Konzessionsabgabe"
    SERVICE = "service", "Dienstleistung"
    MUNICIPAL_DISCOUNT = "municipal_discount", "Kommunalrabatt"


@dataclass(frozen=True, kw_only=True)
class FeeKind:
    key: str  # A fee's `kind` in the sheet file.
    charge: Charge
    heading: str  # Of its table on the Preisblatt.
    accusative: str  # Completes „kein Entgelt für …“.
    bo4e_name: str  # BO4E's Leistungstyp.
    is_combinable: bool = False  # `combine_metering` bills these kinds as one line.
    is_due_for_third_party: bool = False  # Also where someone else operates the meter.
    is_per_device: bool = False

    @property
    def label(self) -> str:
        return self.charge.label


# In the order of an invoice's lines and of the Preisblatt's tables.
KINDS_OF_FEE = {
    kind.key: kind
    for kind in (
        FeeKind(
            key="operation",
            charge=Charge.METER_OPERATION,
            heading="Messstellenbetrieb",
            accusative="den Messstellenbetrieb",
            bo4e_name="MESSSTELLENBETRIEB",
            is_combinable=True,
        ),
        FeeKind(
            key="reading",
            charge=Charge.READING,
            heading="Messung",
            accusative="die Messung",
            bo4e_name="MESSDIENSTLEISTUNG",
            is_combinable=True,
            is_due_for_third_party=True,
        ),
        FeeKind(
            key="billing",
            charge=Charge.BILLING,
            heading="Abrechnung",
            accusative="die Abrechnung",
            bo4e_name="ABRECHNUNG",
            is_due_for_third_party=True,
        ),
        FeeKind(
            key="device",
            charge=Charge.DEVICE,
            heading="Zusatzgeräte",
            accusative="das Zusatzgerät",
            bo4e_name="MESSSTELLENBETRIEB",
            is_per_device=True,
        ),
    )
}
