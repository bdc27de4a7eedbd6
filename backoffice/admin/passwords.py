"""Changing one's own password, and setting another's. Both stand in the audit trail."""

from functools import partial
from typing import Any

from django.contrib import messages
from django.contrib.auth import update_session_auth_hash
from django.contrib.auth.forms import AdminPasswordChangeForm, AdminUserCreationForm, PasswordChangeForm
from django.contrib.auth.models import User
from django.db import transaction
from django.forms import BaseForm
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.views.decorators.debug import sensitive_post_parameters

from backoffice import audit
from backoffice.access.actors import actor_of
from backoffice.access.administrators import keeping_an_administrator
from backoffice.admin.base import url_of
from backoffice.admin.pages import ask
from backoffice.fields import FormData
from backoffice.visits import visit_of


class _InGerman(BaseForm):
    """Django's German lacks these texts."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if field := self.fields.get("usable_password"):
            field.label = "Anmeldung mit Passwort"
            field.help_text = "Abgeschaltet, kann sich die Person nur mit dem Firmenkonto dieses Namens anmelden."
            field.choices = {"true": "Eingeschaltet", "false": "Abgeschaltet"}  # type: ignore[attr-defined]


class NewUserForm(_InGerman, AdminUserCreationForm):
    pass


class SetPasswordForm(_InGerman, AdminPasswordChangeForm):
    pass


@transaction.atomic
def _store(request: HttpRequest, user: User, password: str | None, action: str) -> None:
    """Without a password, the user cannot log in."""
    with keeping_an_administrator():
        user.set_password(password)
        user.save(update_fields=["password"])
    audit.record(actor_of(request), user, action)
    update_session_auth_hash(request, user)


@sensitive_post_parameters()
def change_own_password(request: Any) -> HttpResponse:
    def act(data: FormData) -> HttpResponse:
        _store(request, request.user, data["new_password1"], "Eigenes Passwort geändert")
        return redirect("admin:password_change_done")

    visit_of(request).record = User.objects.get(pk=request.user.pk)
    return ask(request, "Passwort ändern", "Mein Passwort ändern", act, partial(PasswordChangeForm, request.user))


def set_password(request: HttpRequest, user: User) -> HttpResponse:
    def act(data: FormData) -> HttpResponse:
        if data["set_usable_password"]:
            _store(request, user, data["password1"], "Passwort neu gesetzt")
            messages.success(request, "Das Passwort ist geändert.")
        else:
            _store(request, user, None, "Anmeldung mit Passwort abgeschaltet")
            messages.success(request, "Die Anmeldung mit Passwort ist abgeschaltet.")
        return redirect(url_of(user))

    visit_of(request).record = user
    return ask(request, f"Passwort von {user} ändern", "Passwort ändern", act, partial(SetPasswordForm, user))
