"""Open items, and the balance of each supplier."""

from collections.abc import Callable, Iterable, Iterator
from datetime import date
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.contrib.admin import ModelAdmin
from django.contrib.admin.helpers import ActionForm
from django.db.models import F, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone

from backoffice.access.actors import actor_of
from backoffice.admin.base import list_url, url_of
from backoffice.admin.pages import page, report_errors, show
from backoffice.charts import bar_chart
from backoffice.errors import UserError
from backoffice.fields import PastDayInput
from backoffice.grid import Cell, Grid, Link
from backoffice.responses import download
from backoffice.tables.columns import Day, Text
from backoffice.tables.resources import ColumnResource
from backoffice.tables.writer import grids_xlsx
from backoffice.templatetags.figures import cell
from backoffice.todos import Tile, Todo
from backoffice.values.money import euros, german, german_euros
from backoffice.values.periods import german_date
from billing.admin.common import money_column, overviews_for, total_row
from billing.admin.files import FileAdmin
from billing.admin.of_invoice import OfInvoiceAdmin
from billing.admin.payments.day_balances import BalancePages
from billing.banking import payouts
from billing.dunning import reminders
from billing.models import BankEntry, Invoice, OpenItem, PaymentRules, Payout, Reminder, TransferLine
from billing.receivables import payments, write_offs
from billing.receivables.balances import AGE_HEADS, Balance, ageing_grid
from billing.routine.overview import as_of, balances_in, summed
from billing.take_over.imports import OpenItemResource, amount_column


class DueFilter(admin.SimpleListFilter):
    title = "Stand"
    parameter_name = "standing"

    def lookups(self, request: HttpRequest, model_admin: ModelAdmin) -> Any:
        return [("overdue", "überfällig"), ("disputed", "reklamiert"), ("credit", "Guthaben")]

    def queryset(self, request: HttpRequest, queryset: Any) -> Any:
        return {
            "overdue": payments.overdue(queryset, timezone.localdate()),
            "disputed": payments.disputed(queryset),
            "credit": queryset.filter(amount__lt=0),
        }.get(self.value() or "", queryset)


class OpenItemExport(ColumnResource):
    columns = (
        Text("Rechnung", "number"),
        Text("Lieferant", "name"),
        Text("Marktlokation", "location"),
        Day("Fällig", "due_date"),
        amount_column("Offen", "amount"),
    )

    def rows_of(self, records: Any) -> Iterable[dict[str, Any]]:
        rows = records.values(
            "due_date",
            "amount",
            number=F("invoice__number"),
            name=F("supplier__name"),
            location=F("invoice__meter_point__market_location"),
        )
        return (row | {"amount": euros(row["amount"])} for row in rows)


class DatedActionForm(ActionForm):
    day = forms.CharField(
        label=" am ", required=False, widget=forms.TextInput(attrs={"size": 10, "placeholder": "heute"})
    )


def _require_all_issued_by(items: QuerySet[OpenItem], day: date) -> None:
    if too_new := items.filter(invoice__issue_date__gt=day).first():
        payments.require_issued_by(too_new.invoice, day)


@admin.register(OpenItem)
class OpenItemAdmin(BalancePages, FileAdmin, OfInvoiceAdmin):
    intro = "Wählen Sie Posten aus, um sie als bezahlt zu buchen, zu verrechnen oder an sie zu erinnern."
    resource = OpenItemResource
    export_resource = OpenItemExport
    list_display = ("shown_invoice", "shown_supplier", "due_date", "shown_amount", "shown_standing")
    list_display_links = None
    list_filter = (DueFilter, "network", "supplier")
    action_form = DatedActionForm
    actions = ("settle", "offset", "remind", "pay_out", "waive", "write_off")
    shown_amount = money_column("amount", "Offen")

    def complete_rows(self, rows: QuerySet[Any]) -> None:
        items = list(rows)
        letters = reminders.levels_of(items)
        lines = TransferLine.under_way().filter(invoice__in=[item.invoice_id for item in items])
        payouts_by_invoice = {
            each.invoice_id: each.transfer.payout for each in lines.select_related("transfer__payout")
        }
        cancellations = Invoice.objects.filter(cancels__in=[item.invoice_id for item in items])
        cancelling = {each.cancels_id: each for each in cancellations}
        for item in items:
            item.standing = ""
            if payout := payouts_by_invoice.get(item.invoice_id):
                item.standing = Link(f"In Auszahlung {payout.pk}", url_of(payout))
            elif cancellation := cancelling.get(item.invoice_id):
                item.standing = Link(f"Storniert mit {cancellation}", url_of(cancellation))
            elif item.invoice_id in letters:
                day, level = letters[item.invoice_id]
                item.standing = f"{PaymentRules.LEVELS[level]} vom {german_date(day)}"

    @admin.display(description="Stand")
    def shown_standing(self, item: OpenItem) -> str:
        return cell(getattr(item, "standing", ""))

    def has_pay_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm("billing.add_payment")

    def _act(self, request: HttpRequest, act: Callable[[date], str]) -> bool:
        """Acts on the day that was typed beside the action, and returns whether that went well."""
        try:
            day = PastDayInput(required=False).clean(request.POST.get("day", "").strip())
            messages.success(request, act(day or timezone.localdate()))
        except (UserError, forms.ValidationError) as error:
            report_errors(request, error.messages)
            return False
        return True

    @admin.action(description="Als bezahlt buchen (Guthaben als erstattet)", permissions=["pay"])
    def settle(self, request: HttpRequest, queryset: QuerySet[OpenItem]) -> None:
        def act(day: date) -> str:
            _require_all_issued_by(queryset, day)
            count = payments.settle(actor_of(request), queryset, day)
            if not count:
                raise UserError("Diese Posten sind bereits ausgeglichen.")
            return "Ein Posten ist ausgeglichen." if count == 1 else f"{german(count)} Posten sind ausgeglichen."

        self._act(request, act)

    @admin.action(description="Guthaben mit Forderungen verrechnen", permissions=["pay"])
    def offset(self, request: HttpRequest, queryset: QuerySet[OpenItem]) -> None:
        def act(day: date) -> str:
            _require_all_issued_by(queryset, day)
            return f"{german_euros(payments.offset(actor_of(request), queryset, day))} sind verrechnet."

        self._act(request, act)

    @admin.action(description="Zahlungserinnerung erstellen", permissions=["pay"])
    def remind(self, request: HttpRequest, queryset: QuerySet[OpenItem]) -> HttpResponse | None:
        def act(day: date) -> str:
            written = reminders.remind(actor_of(request), queryset, day)
            for error in written.errors:
                messages.warning(request, error)
            left_out = queryset.count() - sum(len(each.invoice_ids) for each in written.reminders)
            rest = (
                f" Posten, die nicht in Verzug sind oder heute schon gemahnt wurden: {left_out}."
                if left_out > 0
                else ""
            )
            return f"Erstellte Erinnerungen: {len(written.reminders)}.{rest}"

        return redirect(list_url(Reminder)) if self._act(request, act) else None

    @admin.action(description="Guthaben auszahlen (SEPA)", permissions=["pay"])
    def pay_out(self, request: HttpRequest, queryset: QuerySet[OpenItem]) -> HttpResponse | None:
        def act(_: date) -> str:
            payout = payouts.propose(actor_of(request), queryset)
            return f"Die Auszahlung über {german_euros(payout.total)} wartet auf die Freigabe einer zweiten Person."

        return redirect(list_url(Payout)) if self._act(request, act) else None

    def _write_off(self, request: HttpRequest, items: QuerySet[OpenItem], kind: str) -> None:
        def act(day: date) -> str:
            _require_all_issued_by(items, day)
            cents = write_offs.write_off(actor_of(request), items, kind, day)
            return f"{german_euros(cents)} sind ausgebucht. Zurück geht es unter „Gebuchte Zahlungen“."

        self._act(request, act)

    @admin.action(description="Kleine Differenz ausbuchen", permissions=["pay"])
    def waive(self, request: HttpRequest, queryset: QuerySet[OpenItem]) -> None:
        self._write_off(request, queryset, "waived")

    @admin.action(description="Als Forderungsausfall ausbuchen", permissions=["pay"])
    def write_off(self, request: HttpRequest, queryset: QuerySet[OpenItem]) -> None:
        self._write_off(request, queryset, "bad_debt")

    @page("lieferanten", "billing.view_openitem", "Salden je Lieferant", for_record=False, in_menu=True)
    def by_supplier(self, request: HttpRequest) -> HttpResponse:
        overviews = overviews_for(request)
        is_live = "xlsx" in request.GET
        balances = summed(
            balance for each in overviews for balance in (balances_in(each.network) if is_live else each.sums.balances)
        )
        ageing = ageing_grid(balances, actor_of(request).visible(BankEntry.unallocated()), timezone.localdate())
        if "xlsx" in request.GET:
            return download("offene-posten-nach-alter.xlsx", grids_xlsx("Offene Posten", [ageing]))
        buttons = [
            ("Altersliste als Excel", "?xlsx", False),
            ("Salden zum Stichtag", list_url(OpenItem, "on_day"), False),
        ]
        return show(
            request, f"Salden je Lieferant{as_of(overviews)}", grids=[_balances_grid(balances), ageing], buttons=buttons
        )

    def tiles(self, request: HttpRequest) -> Iterator[Tile]:
        overviews = overviews_for(request)
        balances = summed(balance for figures in overviews for balance in figures.sums.balances)
        *ages, credit = [sum(own) for own in zip(*(each.ages for each in balances), strict=True)] or [0]
        if ages:
            chart = bar_chart(
                f"Forderungen{as_of(overviews)}", "€", AGE_HEADS[:-1], {"": [cents / 100 for cents in ages]}
            )
            amounts = {
                "Offen": sum(ages),
                "Überfällig": sum(each.overdue for each in balances),
                "Reklamiert": sum(each.disputed for each in balances),
                "Guthaben": -credit,
            }
            facts = [(label, german_euros(cents)) for label, cents in amounts.items()]
            yield Tile(
                3, "Offene Posten nach Alter", list_url(OpenItem, "by_supplier"), {"facts": facts, "charts": [chart]}
            )

    def todos(self, request: HttpRequest) -> Iterator[Todo]:
        overviews = overviews_for(request)
        if cents := sum(figures.sums.to_remind for figures in overviews):
            yield Todo(
                f"{german_euros(cents)} sind überfällig{as_of(overviews)}.", list_url(OpenItem, standing="overdue")
            )


def _balances_grid(balances: list[Balance]) -> Grid:
    rows: list[list[Cell]] = []
    for own in balances:
        link = Link(own.name, f"{list_url(OpenItem)}?supplier__id__exact={own.supplier_id}")
        rows.append([link, own.count, *map(euros, (sum(own.ages), own.overdue, own.disputed, own.ages[-1]))])
    heads = ("Lieferant", "Posten", "Offen €", "Überfällig €", "Reklamiert €", "Guthaben €")
    return Grid("", heads, rows, total_row(rows) if rows else [])
