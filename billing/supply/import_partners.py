"""Networks and suppliers."""

from copy import copy
from dataclasses import replace
from typing import Any

from backoffice import audit
from backoffice.errors import UserError, quoted
from backoffice.signals import automation_switched_on
from backoffice.tables.columns import Choice, Name, Parsed, email_address, flag, key_of
from backoffice.tables.reader import Numbered, Row
from backoffice.values import countries, identifiers
from billing.intake.resources import NETWORK, BulkResource, address_columns
from billing.intake.settings import follow_change
from billing.models import Supplier
from billing.receivables.bank_accounts import sharing_with
from tariffs.models import Network


class _OneByOne(BulkResource):
    """There are few of these. The first column is the key; an empty optional choice keeps what is stored."""

    keeps_if_empty: tuple[str, ...] = ()

    def store(self, rows: list[Numbered]) -> None:
        for number, row in self.first_of_each(rows, self.columns[0]):
            stored = self.model.objects.filter(code=row["code"]).first()
            before = self.state(vars(stored)) if stored else None
            record = copy(stored) if stored else self.model()
            for key, value in row.items():
                if value or key not in self.keeps_if_empty:
                    setattr(record, key, value)
            if fault := self.fault(record, row):
                self.errors.add(number, *fault)
            else:
                record.save()
                after = self.state(vars(record))
                self.changes.note(audit.subject_of(record), self.model._meta.verbose_name, before, after)
                follow_change(self.changes, stored, record)

    def fault(self, record: Any, row: Row) -> tuple[str, str] | None:
        raise NotImplementedError


class NetworkResource(_OneByOne):
    kind = "networks"
    model = Network
    keeps_if_empty = ("weighting", "invoice_prefix", "air_formula")
    columns = (
        replace(NETWORK, key="code"),
        Name("Name", "name", required=True),
        Parsed("Codenummer", "market_code", required=True, parse=identifiers.partner_code),
        *address_columns(required=True),
        Parsed("USt-IdNr", "vat_id", required=True, parse=identifiers.vat_id),
        Parsed("IBAN", "iban", required=True, parse=identifiers.iban),
        Parsed("E-Mail", "email", required=True, parse=email_address),
        Name("Telefon", "phone", length=40),
        Choice("Mengenaufteilung", "weighting", choices=Network.WEIGHTINGS),
        Parsed("Rechnungspräfix", "invoice_prefix", parse=identifiers.invoice_prefix),
        flag("Marktkommunikation", "market_communication"),
        Parsed("Grundversorger", "default_supplier", parse=identifiers.partner_code),
        flag("Wiederverkäufer", "is_reseller"),
        Choice("Luftdruckformel", "air_formula", choices={"2020": "2020", "2008": "2008"}),
        flag("Automatik", "automation"),
        Parsed("Messstellenbetreiber", "meter_operators", parse=identifiers.partner_codes),
        Parsed("BIC", "bic", parse=identifiers.bic),
        Name("Netzkonto", "network_account", length=35),
    )

    def store(self, rows: list[Numbered]) -> None:
        automatic = list(Network.objects.filter(automation=True).values_list("pk", flat=True))
        super().store(rows)
        for network in Network.objects.filter(automation=True).exclude(pk__in=automatic):
            for _, sentences in automation_switched_on.send(self, network=network):
                self.changes.remarks.append(f"{network}: {' '.join(sentences or ())}")

    def fault(self, record: Network, row: Row) -> tuple[str, str] | None:
        if not self.actor.may_use(record.pk):
            return "Netz", "Sie haben keinen Zugriff auf dieses Netz."
        if Network.objects.filter(invoice_prefix=record.invoice_prefix).exclude(code=record.code).exists():
            return "Rechnungspräfix", "Ein anderes Netz verwendet dieses Präfix."
        try:
            if not Network.objects.filter(code=record.code, iban=record.iban).exists():
                sharing_with(self.actor, record, [record.iban])
        except UserError as error:
            return "IBAN", str(error)
        return None


def _country(text: str) -> str:
    spellings = {name: code for code, name in countries.NAMES.items()} | countries.SPELLINGS
    for name, code in spellings.items():
        if key_of(text) in (key_of(name), key_of(code)):
            return code
    raise UserError(f"Das Land {quoted(text)} ist unbekannt. Bitte ein Kürzel wie AT oder den deutschen Namen angeben.")


class SupplierResource(_OneByOne):
    kind = "suppliers"
    model = Supplier
    hint = (
        "Ein Endkunde ohne Codenummer erhält in „Codenummer“ seine Kundennummer und in „Endkunde“ ein „ja“. "
        "„Land“ ist ein Kürzel wie AT oder der deutsche Name. Ohne Angabe gilt für einen neuen Lieferanten das Land "
        "seiner USt-IdNr, sonst Deutschland."
    )
    keeps_if_empty = ("channel",)
    columns = (
        Parsed("Codenummer", "code", required=True, parse=identifiers.customer_number),
        Name("Name", "name", required=True, length=170),
        Name("Straße", "street", required=True, length=100),
        Parsed("PLZ", "postcode", required=True, parse=identifiers.any_postcode, aliases=("Postleitzahl",)),
        Name("Ort", "town", required=True, length=100),
        Parsed("USt-IdNr", "vat_id", parse=identifiers.vat_id),
        Parsed("E-Mail", "email", parse=email_address),
        Choice("Versandweg", "channel", choices=Supplier.CHANNELS, spellings={"ZUGFeRD": "email", "EDIFACT": "invoic"}),
        flag("Endkunde", "is_end_customer"),
        Name("Käuferreferenz", "buyer_reference", length=60),
        Parsed("Land", "country", parse=_country, aliases=("Ländercode",)),
        Parsed("Bilanzkreise", "balancing_groups", parse=identifiers.balancing_groups),
        Parsed("IBAN", "iban", parse=identifiers.iban),
        flag("Wiederverkäufer", "is_reseller"),
        flag("Energiesteuer-Nachweis", "is_free_of_energy_tax"),
        flag("Marktgebietsverantwortlicher", "is_market_area_manager"),
    )

    def fault(self, record: Supplier, row: Row) -> tuple[str, str] | None:
        record.country = row.get("country", "")
        for field, message in record.complete_address().items():
            heading = next(column.heading for column in self.columns if column.key == field)
            return heading, message
        if record.is_end_customer:
            record.channel = "email"
            if row.get("channel") == "invoic":
                return "Versandweg", "Ein Endkunde erhält keine INVOIC."
            return None
        try:
            identifiers.partner_code(record.code)
        except UserError as error:
            return "Codenummer", f"{error} Ein Endkunde ohne Codenummer braucht in der Spalte „Endkunde“ ein „ja“."
        return None
