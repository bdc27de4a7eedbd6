"""The unchangeable copies of letterhead and recipient that invoices point to."""

import json

from backoffice.storage import sha256
from backoffice.values.documents import Json
from billing.models import Party, Supplier
from tariffs.models import Network

_NEEDED_ON_INVOICES = ("street", "postcode", "town", "vat_id", "iban")  # § 14 Abs. 4 UStG, and where to pay.
_RECIPIENT = (
    "code",
    "is_end_customer",
    "name",
    "street",
    "postcode",
    "town",
    "vat_id",
    "email",
    "channel",
    "buyer_reference",
)


def missing_letterhead(network: Network) -> str:
    fields = (field for field in Network._meta.concrete_fields if field.name in _NEEDED_ON_INVOICES)
    missing = ", ".join(str(field.verbose_name) for field in fields if not getattr(network, field.name))
    if not missing:
        return ""
    return f"Für Rechnungen fehlen beim Netz {network} diese Angaben: {missing}. Bitte unter „Netze“ ergänzen."


def party_digest(content: dict[str, object]) -> str:
    return sha256(json.dumps(content, sort_keys=True).encode())


def party_ids(contents: list[Json]) -> list[int]:
    digests = list(map(party_digest, contents))
    stored = Party.objects.filter(digest__in=digests).values_list("digest", "pk")
    ids = dict(stored)
    if new := {digest: content for digest, content in zip(digests, contents, strict=True) if digest not in ids}:
        Party.objects.bulk_create(
            [Party(digest=digest, content=new[digest]) for digest in sorted(new)], ignore_conflicts=True
        )
        ids = dict(stored.all())
    return [ids[digest] for digest in digests]


def recipient(supplier: Supplier) -> Json:
    content = {name: getattr(supplier, name) for name in _RECIPIENT}
    if supplier.country:
        content["country"] = supplier.country
    return content
