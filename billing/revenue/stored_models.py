"""The model that a sheet was derived from, as it is stored with the sheet."""

import json
from decimal import Decimal
from typing import NamedTuple

from backoffice import storage
from backoffice.values.money import plain
from billing.calculation.cost_model import SIDES, model_in
from billing.calculation.derivation import Derivation, Keys, Working
from billing.models import ProofBasis
from tariffs.models import Network, PriceSheet
from tariffs.pricing.document import to_document
from tariffs.pricing.sheet import Sheet

_AMOUNTS = ("cap", "upstream", "fees", "discounts")


class StoredModel(NamedTuple):
    working: Working
    tables_digest: str

    def gives(self, sheet: Sheet) -> bool:
        """Not if prices were changed afterwards."""
        return self.tables_digest == _digest(sheet)

    def as_text(self) -> str:
        working = self.working
        keys = {side: list(map(plain, getattr(working, side))) for side in SIDES}
        amounts = {name: getattr(working, name) for name in _AMOUNTS}
        return json.dumps({"model": working.model.as_document(), **amounts, **keys, "tables": self.tables_digest})


def _digest(sheet: Sheet) -> str:
    return storage.sha256(json.dumps(to_document(sheet).get("tables"), sort_keys=True).encode())


def _read(text: str) -> StoredModel:
    document = json.loads(text)
    energy, capacity = (Keys(*map(Decimal, document[side])) for side in SIDES)
    amounts = {name: document[name] for name in _AMOUNTS}
    working = Working(model_in(document["model"]), **amounts, energy=energy, capacity=capacity)
    return StoredModel(working, document["tables"])


def store_model(record: PriceSheet, stored: StoredModel) -> None:
    """The sheet has its basis already."""
    ProofBasis.objects.filter(sheet=record).update(derivation=stored.as_text())


def stored_form(derivation: Derivation) -> StoredModel:
    return StoredModel(derivation.working, _digest(derivation.sheet))


def _stored_in(network: Network) -> dict[int, StoredModel]:
    rows = ProofBasis.objects.filter(sheet__network=network).exclude(derivation="").order_by("-pk")
    return {pk: _read(text) for pk, text in rows.values_list("sheet", "derivation")}


def model_of(record: PriceSheet) -> StoredModel | None:
    """A copy with the same tables, such as the final sheet, has its original's."""
    stored = _stored_in(record.network)
    return stored.get(record.pk) or next((each for each in stored.values() if each.gives(record.frozen())), None)


def latest_model(network: Network) -> StoredModel | None:
    return next(iter(_stored_in(network).values()), None)
