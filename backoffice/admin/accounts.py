"""Users, roles and API tokens. Only administrators see these."""

from collections.abc import Iterator
from typing import Any

from django.conf import settings
from django.contrib import admin, messages
from django.contrib.auth import admin as auth_admin
from django.contrib.auth.models import Group, User
from django.core.exceptions import PermissionDenied
from django.db.models import Field
from django.forms import CheckboxSelectMultiple, ModelForm, ModelMultipleChoiceField
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils.decorators import method_decorator
from django.utils.html import format_html
from django.views.decorators.debug import sensitive_post_parameters
from django_otp.plugins.otp_totp import admin as _totp_admin  # noqa: F401
from django_otp.plugins.otp_totp.models import TOTPDevice

from backoffice import audit
from backoffice.access import tokens
from backoffice.access.actors import actor_of
from backoffice.access.administrators import keeping_an_administrator, lock_administrators
from backoffice.access.identities import mapping_faults
from backoffice.admin.base import OfficeAdmin, list_url, url_of
from backoffice.admin.pages import ask, page
from backoffice.admin.passwords import NewUserForm, set_password
from backoffice.fields import FormData
from backoffice.models import ApiToken, Identity
from backoffice.submissions import SECRET
from backoffice.todos import Todo
from backoffice.visits import visit_of

admin.site.unregister([User, Group, TOTPDevice])


class UserForm(ModelForm):
    networks: Any = ModelMultipleChoiceField(None, label="Netze", required=False, widget=CheckboxSelectMultiple)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        own = self.instance.networks
        self.fields["networks"].queryset = own.model.objects.all()  # type: ignore[attr-defined]
        self.fields["networks"].initial = list(own.values_list("pk", flat=True))


@admin.register(User)
class UserAdmin(OfficeAdmin, auth_admin.UserAdmin):
    list_display = ("username", "first_name", "last_name", "is_active", "is_superuser")
    list_filter = ("groups", "is_active")
    add_form_template = "backoffice/change_form.html"
    add_form = NewUserForm
    form = UserForm
    filter_horizontal = ()
    readonly_fields = ("login",)
    fieldsets = (
        (None, {"fields": ("username", "login", "first_name", "last_name", "email")}),
        (
            "Rechte",
            {
                "fields": ("is_active", "groups", "networks", "is_superuser"),
                "description": "Die Rollen gelten in den gewählten Netzen.",
            },
        ),
    )

    @admin.display(description="Anmeldung")
    def login(self, user: User) -> str:
        ways = {"mit Passwort": user.has_usable_password(), "mit dem Firmenkonto": hasattr(user, "identity")}
        text = " und ".join(way for way, is_open in ways.items() if is_open) or "ohne Passwort"
        return format_html('{} · <a href="../password/">Passwort setzen oder abschalten</a>', text)

    def formfield_for_manytomany(self, db_field: Field, request: HttpRequest, **kwargs: object) -> Any:
        return db_field.formfield(widget=CheckboxSelectMultiple, label="Rollen", help_text="")

    def save_model(self, request: HttpRequest, obj: User, form: Any, change: bool) -> None:
        obj.is_staff = True
        with keeping_an_administrator():
            super().save_model(request, obj, form, change)

    def save_related(self, request: HttpRequest, form: Any, formsets: Any, change: bool) -> None:
        super().save_related(request, form, formsets, change)
        if "networks" in form.changed_data:
            chosen = form.cleaned_data["networks"]
            before = ", ".join(map(str, form.instance.networks.all()))
            form.instance.networks.set(chosen)
            audit.record(
                actor_of(request), form.instance, "Netze geändert", [("Netze", before, ", ".join(map(str, chosen)))]
            )

    def lock_record(self, record: User) -> None:
        lock_administrators()  # First, so that two who edit each other cannot wait for each other.
        super().lock_record(record)

    @method_decorator(sensitive_post_parameters())
    def user_change_password(self, request: HttpRequest, id: str, form_url: str = "") -> HttpResponse:
        if not self.has_change_permission(request):
            raise PermissionDenied
        user = self._visible_record(request, id)
        visit_of(request).trail = self._trail(user)
        return set_password(request, user)

    def has_delete_permission(self, request: HttpRequest, obj: User | None = None) -> bool:
        return False  # Accounts are deactivated, so that the names in the audit trail stay unique.

    @page(
        "faktor-entfernen",
        "auth.change_user",
        "Zweiten Faktor zurücksetzen",
        when=lambda user: user.totpdevice_set.exists(),
    )
    def reset_second_factor(self, request: HttpRequest, user: User) -> HttpResponse:
        def act(_: FormData) -> HttpResponse:
            TOTPDevice.objects.filter(user=user).delete()
            audit.record(actor_of(request), user, "Zweiten Faktor zurückgesetzt")
            messages.success(request, f"Der zweite Faktor von {user} ist zurückgesetzt.")
            return redirect(url_of(user))

        return ask(request, f"Zweiten Faktor von {user} zurücksetzen", "Zurücksetzen", act)

    @page(
        "firmenkonto-loesen", "auth.change_user", "Vom Firmenkonto lösen", when=lambda user: hasattr(user, "identity")
    )
    def unlink(self, request: HttpRequest, user: User) -> HttpResponse:
        def act(_: FormData) -> HttpResponse:
            Identity.objects.filter(user=user).delete()
            audit.record(actor_of(request), user, "Vom Firmenkonto gelöst")
            messages.success(request, f"{user} ist vom Firmenkonto gelöst.")
            return redirect(url_of(user))

        intro = "Ohne Passwort wird das Konto mit dem nächsten Firmenkonto dieses Namens verknüpft, das sich anmeldet."
        return ask(request, f"{user} vom Firmenkonto lösen", "Lösen", act, intro=intro)

    def todos(self, request: HttpRequest) -> Iterator[Todo]:
        for fault in mapping_faults() if settings.OIDC_ISSUER else ():
            yield Todo(fault, list_url(User), True)


@admin.register(ApiToken)
class ApiTokenAdmin(OfficeAdmin):
    intro = "Mit einem Schlüssel greift ein anderes Programm zu, mit den Rechten des gewählten Benutzers."
    list_display = ("name", "user", "created_at")

    def has_change_permission(self, request: HttpRequest, obj: ApiToken | None = None) -> bool:
        return False

    def save_model(self, request: HttpRequest, obj: ApiToken, form: Any, change: bool) -> None:
        messages.warning(request, f"Der Schlüssel wird nur jetzt angezeigt: {tokens.give_secret(obj)}", SECRET)
        super().save_model(request, obj, form, change)
