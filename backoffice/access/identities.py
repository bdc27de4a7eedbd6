"""The user that an identity provider's claims stand for, with the rights that their groups give."""

import re
import unicodedata
from collections import defaultdict
from typing import Any

from django.conf import settings
from django.contrib.auth.models import Group, User
from django.db import transaction

from backoffice import audit
from backoffice.access.actors import Actor
from backoffice.access.administrators import lock_administrators
from backoffice.access.roles import PERMISSIONS
from backoffice.errors import UserError, quoted
from backoffice.models import Identity
from backoffice.values.documents import Json

ADMINISTRATOR = "Administrator"
NETWORK = "Netz "
DEACTIVATED = "Ihr Konto ist deaktiviert."
NO_ROLE = "Keine Ihrer Gruppen hat hier eine Rolle. Bitte wenden Sie sich an die Administration."
NO_GROUPS = "Der Anmeldedienst hat Ihre Gruppen nicht genannt. Bitte wenden Sie sich an die Administration."
TOO_MANY_GROUPS = (
    "Der Anmeldedienst nennt Ihre Gruppen nicht, weil es zu viele sind. Die Administration kann ihn so einstellen, "
    "dass er nur die dieser Anwendung nennt."
)


def _plain(group: str) -> str:
    """Keycloak writes a group's path, such as /gas."""
    return group.removeprefix("/")


def _groups_in(claims: Json) -> list[str]:
    """Without them, nobody can tell whether the stored roles still hold, or that they do not."""
    groups = claims.get(settings.OIDC_GROUPS_CLAIM)
    if groups is None:
        is_overage = settings.OIDC_GROUPS_CLAIM in claims.get("_claim_names", ()) or claims.get("hasgroups")
        raise UserError(TOO_MANY_GROUPS if is_overage else NO_GROUPS)
    return [groups] if isinstance(groups, str) else list(groups)


def _mapping() -> dict[str, set[str]]:
    rights = defaultdict(set)
    for entry in filter(str.strip, settings.OIDC_ROLES.split(";")):
        group, _, right = (part.strip() for part in entry.rpartition("="))
        if not group or not (right in (ADMINISTRATOR, *PERMISSIONS) or right.startswith(NETWORK)):
            raise UserError(f"In NETZENTGELT_OIDC_ROLES ist {quoted(entry)} nicht von der Form Gruppe=Rolle.")
        rights[_plain(group)].add(right)
    return rights


def _codes(rights: set[str]) -> set[str]:
    return {right.removeprefix(NETWORK) for right in rights if right.startswith(NETWORK)}


def mapping_faults() -> list[str]:
    try:
        codes = _codes(set().union(*_mapping().values()))
    except UserError as error:
        return [str(error)]
    known = _networks().values_list("code", flat=True)
    unknown = sorted(codes.difference(known))
    return [f"NETZENTGELT_OIDC_ROLES nennt das Netz {quoted(code)}, das es hier nicht gibt." for code in unknown]


def _networks() -> Any:
    return User._meta.get_field("networks").related_model._default_manager


def _first_login(claims: Json) -> User:
    """An account of the same name is taken over only once an administrator has switched its password off."""
    name = str(claims.get("preferred_username") or claims.get("email") or claims["sub"])
    name = re.sub(r"[^\w.@+-]", "_", unicodedata.normalize("NFKC", name))[:150]  # What the user form accepts.
    user = User.objects.filter(username__iexact=name).first() or User.objects.create_user(name)
    if user.has_usable_password() or Identity.objects.filter(user=user, issuer=claims["iss"]).exists():
        raise UserError(f"Ein Konto {quoted(name)} gibt es hier schon. Bitte wenden Sie sich an die Administration.")
    if not user.is_active:
        raise UserError(DEACTIVATED)
    Identity.objects.update_or_create(user=user, defaults={"issuer": claims["iss"], "subject": claims["sub"]})
    changes = audit.differences({}, {"Anmeldedienst": claims["iss"], "Kennung": claims["sub"]})
    audit.record(Actor(user, "browser"), user, "Mit dem Firmenkonto verknüpft", changes)
    return user


def _state(user: User) -> dict[str, str]:
    return {
        "Rollen": ", ".join(sorted(map(str, user.groups.all()))),
        "Netze": ", ".join(sorted(map(str, user.networks.all()))),
        ADMINISTRATOR: audit.shown(user.is_superuser),
    }


def _grant(user: User, rights: set[str], mapped: set[str]) -> None:
    """Networks that the mapping does not name stay the administrator's to give."""
    before = _state(user)
    is_last_administrator = lock_administrators() == [user]
    user.is_staff = True
    user.is_superuser = ADMINISTRATOR in rights or is_last_administrator
    user.save()
    user.groups.set(Group.objects.filter(name__in=rights))
    networks = _networks()
    user.networks.remove(*networks.filter(code__in=_codes(mapped - rights)))
    user.networks.add(*networks.filter(code__in=_codes(rights)))
    if changes := audit.differences(before, _state(user)):
        audit.record(Actor(user, "browser"), user, "Rechte vom Anmeldedienst übernommen", changes)


def user_for(claims: Json) -> User:
    """One who has lost every role loses them here too, and is refused."""
    mapping = _mapping()
    rights = {right for group in _groups_in(claims) for right in mapping.get(_plain(group), ())}
    has_role = any(not right.startswith(NETWORK) for right in rights)
    with transaction.atomic():
        user = User.objects.filter(identity__issuer=claims["iss"], identity__subject=claims["sub"]).first()
        if user is None and has_role:
            user = _first_login(claims)
        if user:
            _grant(user, rights, set().union(*mapping.values()))
    if not (user and has_role):
        raise UserError(NO_ROLE)
    if not user.is_active:
        raise UserError(DEACTIVATED)
    return user
