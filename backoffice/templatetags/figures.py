"""German forms of numbers and dates. Every template has these."""

from datetime import date, datetime
from decimal import Decimal
from typing import Any

from django import template
from django.utils import timezone
from django.utils.html import format_html

from backoffice.grid import Link
from backoffice.values.money import german, german_euros
from backoffice.values.periods import german_date

register = template.Library()
register.filter("euros", german_euros)


@register.filter
def cell(value: object) -> str:
    if isinstance(value, Link):
        return format_html('<a href="{}">{}</a>', value.url, value.text)
    if isinstance(value, int | Decimal):
        return german(value)
    if isinstance(value, datetime):
        return f"{timezone.localtime(value):%d.%m.%Y %H:%M}"
    if isinstance(value, date):
        return german_date(value)
    return "" if value is None else str(value)


@register.filter
def in_fours(text: str) -> str:
    return " ".join(text[start : start + 4] for start in range(0, len(text), 4))


@register.filter
def admin_route(options: Any, name: str) -> str:
    return f"admin:{options.app_label}_{options.model_name}_{name}"
