"""The kinds of invoice, and all that differs between them."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum

from billing.calculation import planners
from billing.calculation.bills import (
    AREA_CREDIT,
    AREA_INVOICE,
    BIOGAS,
    CANCELLATION,
    FREE,
    INSTALMENT,
    OPENING,
    REGULAR,
    SERVICE,
    SHORTFALL,
    SURPLUS,
    Plan,
)
from billing.calculation.facts import (
    AreaBasis,
    Basis,
    BiogasBasis,
    FreeBasis,
    InstalmentBasis,
    RlmBasis,
    ServiceBasis,
    SettlementBasis,
    SlpBasis,
)


class AccountGroup(StrEnum):
    """The accounts that an invoice's net amount is credited to."""

    REVENUE = "revenue"
    PREPAYMENTS = "prepayments"
    GAS = "gas"  # Bought, sold or fed in. It is no revenue from the network.


class Family(StrEnum):
    """Kinds that are drafted together, and whose drafts leave the others' alone."""

    NETWORK = "network"
    SETTLEMENT = "settlement"
    FREE = "free"
    AREA = "area"


@dataclass(frozen=True, kw_only=True)
class InvoiceKind:
    """None means that it has no such thing of its own. A cancellation takes those from the invoice that it cancels."""

    key: str
    label: str
    title: str
    einvoice_type: str  # UNTDID 1001
    invoic_use_case: str | None  # The Prüfidentifikator.
    invoic_type: str | None  # IMD 7081. `invoic` refines it for RLM months, final invoices and disconnections.
    ledger: AccountGroup | None
    planner: Callable[[planners.Planning, Plan], None] | None
    is_exclusive: bool  # No two standing ones of a meter point may share a day.
    bases: tuple[type[Basis], ...]
    family: Family = Family.NETWORK
    subject: str = "Netznutzung Gas"
    is_self_billed: bool = False  # The recipient has supplied, and its documents show the amounts from its side.


# Planners run in this order, and each sees the bills of those before it.
_TABLE = (
    InvoiceKind(
        key=REGULAR,
        label="Rechnung",
        title="Netznutzungsrechnung",
        einvoice_type="380",
        invoic_use_case="31002",
        invoic_type="JVR",
        ledger=AccountGroup.REVENUE,
        planner=planners.regular,
        is_exclusive=True,
        bases=(SlpBasis, RlmBasis),
    ),
    InvoiceKind(
        key=INSTALMENT,
        label="Abschlag",
        title="Abschlagsrechnung",
        einvoice_type="326",
        invoic_use_case="31001",
        invoic_type="ABS",
        ledger=AccountGroup.PREPAYMENTS,
        planner=planners.instalments,
        is_exclusive=True,
        bases=(InstalmentBasis,),
    ),
    InvoiceKind(
        key=SERVICE,
        label="Dienstleistung",
        title="Rechnung",
        einvoice_type="380",
        invoic_use_case="31002",
        invoic_type="ZVR",
        ledger=AccountGroup.REVENUE,
        planner=planners.services,
        is_exclusive=False,
        bases=(ServiceBasis,),
    ),
    InvoiceKind(
        key=SHORTFALL,
        label="Mindermenge",
        title="Mindermengenrechnung",
        einvoice_type="380",
        invoic_use_case="31005",
        invoic_type="MMM",
        ledger=AccountGroup.GAS,
        planner=planners.settlements,
        is_exclusive=False,  # Balancing outlasts a supply, so the periods of two suppliers overlap.
        bases=(SettlementBasis,),
        family=Family.SETTLEMENT,
        subject="Mindermenge Gas",
    ),
    InvoiceKind(
        key=SURPLUS,
        label="Mehrmenge",
        title="Gutschrift",  # § 14 Abs. 4 Nr. 10 UStG
        einvoice_type="389",
        invoic_use_case="31006",
        invoic_type="MMM",
        ledger=AccountGroup.GAS,
        planner=None,  # That of a shortfall makes either.
        is_exclusive=False,
        bases=(SettlementBasis,),
        family=Family.SETTLEMENT,
        subject="Mehrmenge Gas",
        is_self_billed=True,
    ),
    InvoiceKind(
        key=AREA_INVOICE,
        label="Mehrmenge an den MGV",
        title="Mehrmengenrechnung",
        einvoice_type="380",
        invoic_use_case="31007",
        invoic_type="MMM",
        ledger=AccountGroup.GAS,
        planner=planners.market_area,
        is_exclusive=False,  # A correction is a difference for the same month.
        bases=(AreaBasis,),
        family=Family.AREA,
        subject="Mehrmenge Gas",
    ),
    InvoiceKind(
        key=AREA_CREDIT,
        label="Mindermenge vom MGV",
        title="Gutschrift",
        einvoice_type="389",
        invoic_use_case="31008",
        invoic_type="MMM",
        ledger=AccountGroup.GAS,
        planner=None,  # That of the invoice makes either.
        is_exclusive=False,
        bases=(AreaBasis,),
        family=Family.AREA,
        subject="Mindermenge Gas",
        is_self_billed=True,
    ),
    InvoiceKind(
        key=BIOGAS,
        label="Biogasgutschrift",
        title="Gutschrift",
        einvoice_type="389",
        invoic_use_case=None,
        invoic_type=None,
        ledger=AccountGroup.GAS,
        planner=planners.biogas,
        is_exclusive=True,
        bases=(BiogasBasis,),
        subject="Einspeisung von Biogas",
        is_self_billed=True,
    ),
    InvoiceKind(
        key=FREE,
        label="Freie Rechnung",
        title="Rechnung",
        einvoice_type="380",
        invoic_use_case=None,
        invoic_type=None,
        ledger=AccountGroup.REVENUE,
        planner=planners.free,
        is_exclusive=False,
        bases=(FreeBasis,),
        family=Family.FREE,
        subject="Sonstige Leistung",
    ),
    InvoiceKind(
        key=CANCELLATION,
        label="Storno",
        title="Stornorechnung",
        einvoice_type="384",  # It keeps its negative amounts.
        invoic_use_case="31004",
        invoic_type=None,
        ledger=None,
        planner=None,
        is_exclusive=False,
        bases=(),
    ),
    InvoiceKind(
        key=OPENING,
        label="Übernommener Posten",
        title="Übernommener Posten",
        einvoice_type="380",
        invoic_use_case=None,
        invoic_type=None,
        ledger=None,  # The old system has booked it.
        planner=None,
        is_exclusive=False,
        bases=(Basis,),
    ),
)
KINDS = {kind.key: kind for kind in _TABLE}
BASES = {basis.name: basis for kind in _TABLE for basis in kind.bases}
assert len(BASES) == len({basis for kind in _TABLE for basis in kind.bases}), "Each basis needs a name of its own"


def kind_named(key: str) -> InvoiceKind:
    if key not in KINDS:
        raise LookupError(f"The table of invoice kinds has no {key!r}")
    return KINDS[key]


def kinds_of(family: Family) -> list[str]:
    return [kind.key for kind in KINDS.values() if kind.family == family]
