"""Someone must remain who can give others their rights."""

from collections.abc import Iterator
from contextlib import contextmanager

from django.contrib.auth.models import User
from django.db import transaction

from backoffice.errors import UserError


def lock_administrators() -> list[User]:
    """Those who can log in. Locked, so that two cannot remove each other at the same moment."""
    active = User.objects.filter(is_superuser=True, is_active=True, is_staff=True)
    return [user for user in active.order_by("pk").select_for_update(no_key=True) if user.has_usable_password()]


@contextmanager
def keeping_an_administrator() -> Iterator[None]:
    with transaction.atomic():
        before = lock_administrators()
        yield
        if before and not lock_administrators():
            raise UserError(
                f"{before[0]} ist das einzige aktive Konto mit Administrator-Status. Ohne es könnte niemand mehr "
                "Benutzer verwalten. Bitte geben Sie zuerst einem anderen Konto diesen Status."
            )
