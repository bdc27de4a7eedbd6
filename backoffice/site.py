"""The admin site: its menu, its start page and its door."""

from collections.abc import Callable
from typing import Any

from django.conf import settings
from django.contrib.admin import AdminSite
from django.contrib.auth import BACKEND_SESSION_KEY
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import path, reverse
from django_otp import user_has_device

# In the order of the work, each with its section of the guide.
SECTIONS = {
    "Preise": "Preise ändern",
    "Stammdaten": "Einrichten",
    "Messwerte": "Abrechnen",
    "Nachrichten": "Nachrichten",
    "Abrechnung": "Abrechnen",
    "Zahlungen": "Zahlungen",
    "Abschluss": "Abschließen",
    "Verwaltung": "Einrichten",
}
MENUS = tuple(SECTIONS)


def _is_verified(request: Any) -> bool:
    """After a single sign-on, the second factor is the provider's business."""
    return bool(request.user.is_verified() or request.session.get(BACKEND_SESSION_KEY) == settings.OIDC_BACKEND)


class OfficeSite(AdminSite):
    site_header = site_title = "Netzentgelt"
    index_title = "Übersicht"
    site_url = "/preisblaetter/"
    index_template = "backoffice/index.html"
    login_template = "backoffice/login.html"
    empty_value_display = "–"

    def __init__(self, name: str = "admin") -> None:
        super().__init__(name)
        self.disable_action("delete_selected")

    def has_permission(self, request: HttpRequest) -> bool:
        return super().has_permission(request) and (_is_verified(request) or not user_has_device(request.user))

    def admin_view(self, view: Callable[..., Any], cacheable: bool = False) -> Any:
        def with_second_factor(request: HttpRequest, *args: object, **kwargs: object) -> Any:
            is_exempt = request.path in (reverse("admin:second_factor"), reverse("admin:logout"))
            if settings.REQUIRE_TOTP and not _is_verified(request) and not is_exempt:
                return redirect("admin:second_factor")
            from backoffice.submissions import act_once

            return act_once(request, lambda: view(request, *args, **kwargs))

        return super().admin_view(with_second_factor, cacheable)

    def login(self, request: HttpRequest, extra_context: dict[str, object] | None = None) -> HttpResponse:
        from backoffice.access.login import LoginForm  # The site is built before the models are.

        self.login_form = LoginForm
        return super().login(request, {"has_sso": bool(settings.OIDC_ISSUER), **(extra_context or {})})

    def password_change(self, request: HttpRequest, extra_context: dict[str, object] | None = None) -> Any:
        from backoffice.admin.passwords import change_own_password

        return change_own_password(request)

    def get_urls(self) -> list[Any]:
        from backoffice.access import single_sign_on
        from backoffice.access.login import set_up_second_factor
        from backoffice.admin.guide import guide
        from backoffice.admin.search import search

        return [
            path("zweiter-faktor/", self.admin_view(set_up_second_factor), name="second_factor"),
            path("anleitung/", self.admin_view(guide), name="guide"),
            path("sso/", single_sign_on.start, name="sso"),
            path("sso/callback/", single_sign_on.callback, name="sso_callback"),
            path("suche/", self.admin_view(search), name="search"),
            *super().get_urls(),
        ]

    def get_app_list(self, request: HttpRequest, app_label: str | None = None) -> list[dict[str, object]]:
        """Groups the pages by what a clerk does, not by app."""
        entries = []
        for model_admin in self.visible_admins(request):
            if app_label in (None, model_admin.opts.app_label):
                for name, url in model_admin.menu_pages(request):
                    entry = {"name": name, "object_name": url, "admin_url": url, "view_only": True}
                    entries.append((model_admin.menu, entry))
        entries.sort(key=lambda entry: entry[0][1])
        menus = [(name, [model for (menu, _), model in entries if menu == name]) for name in MENUS]
        return [{"name": name, "app_label": name.lower(), "models": models} for name, models in menus if models]

    def model_admins(self) -> list[Any]:
        return list(self._registry.values())

    def visible_admins(self, request: HttpRequest) -> list[Any]:
        return [model_admin for model_admin in self.model_admins() if model_admin.has_view_permission(request)]

    def _guide_section(self, request: HttpRequest) -> str:
        for model, model_admin in self._registry.items():
            if f"/{model._meta.app_label}/{model._meta.model_name}/" in request.path:
                return str(model_admin.guide or SECTIONS[model_admin.menu[0]])  # type: ignore[attr-defined]
        return ""

    def each_context(self, request: HttpRequest) -> dict[str, object]:
        from backoffice.submissions import form_id_for

        context: dict[str, Any] = super().each_context(request) | {"form_id": form_id_for(request)}
        context["guide_section"] = self._guide_section(request)
        urls = (entry["admin_url"] for menu in context["available_apps"] for entry in menu["models"])
        return context | {"current_menu_url": max(filter(request.path.startswith, filter(None, urls)), default=None)}

    def index(self, request: HttpRequest, extra_context: dict[str, Any] | None = None) -> Any:
        visible = self.visible_admins(request)
        steps = sorted(step for model_admin in visible for step in model_admin.first_steps(request))
        tiles = [tile for model_admin in visible for tile in model_admin.tiles(request)]
        todos = [todo for model_admin in visible for todo in model_admin.todos(request)]
        context = {
            "first_steps": [] if all(step.is_done for step in steps[-1:]) else steps,
            "tiles": sorted(tiles, key=lambda tile: tile.place),
            "todos": sorted(todos, key=lambda todo: not todo.is_urgent),
        }
        return super().index(request, context)
