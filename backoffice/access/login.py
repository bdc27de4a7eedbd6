"""Logging in, with a second factor for those who have set one up."""

from base64 import b32encode
from typing import Any

import segno
from django import forms
from django.contrib import admin, messages
from django.contrib.admin.forms import AdminAuthenticationForm
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django_otp import login as remember_device
from django_otp import match_token, user_has_device
from django_otp.plugins.otp_totp.models import TOTPDevice

from backoffice import audit
from backoffice.access.actors import actor_of


class LoginForm(AdminAuthenticationForm):
    otp_token = forms.CharField(
        label="Einmalcode (nur mit zweitem Faktor)",
        required=False,
        widget=forms.TextInput(attrs={"autocomplete": "one-time-code", "inputmode": "numeric"}),
    )

    def clean(self) -> dict[str, object]:
        cleaned = super().clean()
        user: Any = self.get_user()
        if user and user_has_device(user):
            token = cleaned.get("otp_token", "").replace(" ", "")
            # django-otp keeps this device in the session when the login follows.
            user.otp_device = match_token(user, token) if token else None
            if user.otp_device is None:
                raise forms.ValidationError("Bitte den aktuellen Einmalcode aus der Authenticator-App eingeben.")
        return cleaned


def set_up_second_factor(request: Any) -> HttpResponse:
    context = {**admin.site.each_context(request), "title": "Zweiter Faktor"}
    if not user_has_device(request.user):
        device, _ = TOTPDevice.objects.get_or_create(user=request.user, confirmed=False, name="App")
        if request.method == "POST":
            if device.verify_token(request.POST.get("token", "").replace(" ", "")):
                device.confirmed = True
                device.save()
                remember_device(request, device)
                audit.record(actor_of(request), request.user, "Zweiten Faktor eingerichtet")
                messages.success(request, "Der zweite Faktor ist eingerichtet.")
                return redirect("admin:index")
            messages.error(request, "Der Code stimmt nicht. Bitte erneut versuchen.")
        context |= {
            "code": segno.make(device.config_url).svg_data_uri(scale=5, light="#fff"),
            "key": b32encode(device.bin_key).decode(),
        }
    return render(request, "backoffice/second_factor.html", context)
