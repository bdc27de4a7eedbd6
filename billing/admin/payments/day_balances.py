"""Each supplier's balance on a day, and the letters that ask for its confirmation."""

from django.http import HttpRequest, HttpResponse
from django.utils import timezone

from backoffice import audit
from backoffice.access.actors import actor_of
from backoffice.admin.pages import PageContext, page, show
from backoffice.errors import UserError
from backoffice.fields import PastDayInput
from backoffice.grid import Grid, Link
from backoffice.responses import download
from backoffice.values.money import euros, german_euros
from backoffice.values.periods import german_date
from billing.admin.forms import NetworkChoiceForm
from billing.receivables.day_balances import DayBalance, balances_on, in_suspense
from billing.receivables.letters import render_confirmation
from tariffs.documents.report import report_file

TITLE = "Salden zum Stichtag"


class DayForm(NetworkChoiceForm):
    day = PastDayInput(label="Stichtag", initial=timezone.localdate)


def _grid(balances: list[DayBalance], suspense: int, query: str = "") -> Grid:
    """With a `query`, each row leads to its letter."""
    rows: list[list[object]] = []
    for supplier, balance, unallocated in balances:
        letter = [Link("Saldenbestätigung (PDF)", f"?{query}&brief={supplier.pk}")] if query else []
        rows.append([supplier.name, supplier.code, euros(balance), euros(unallocated), *letter])
    sums = sum(each.balance for each in balances), sum(each.unallocated for each in balances)
    heads = ["Lieferant", "Codenummer", "Saldo €", "Darin nicht zugeordnetes Geld €", *(["Schreiben"] if query else [])]
    note = "Ein positiver Saldo ist eine Forderung des Netzbetreibers."
    if suspense:
        side = "mehr eingegangen als abgebucht" if suspense > 0 else "mehr abgebucht als eingegangen"
        note += f" Bei Umsätzen, deren Lieferant unbekannt ist, sind {german_euros(abs(suspense))} {side}."
    return Grid("", heads, rows, ["Summe", "", *map(euros, sums), *([""] if query else [])], note)


class BalancePages:
    @page("stichtag", "billing.view_openitem", TITLE, for_record=False)
    def on_day(self, request: HttpRequest) -> HttpResponse:
        form = DayForm(request.GET or None, request=request)
        context: PageContext = {"form": form, "submit": "Anzeigen", "method": "get"}
        if form.is_valid():
            network = form.cleaned_data["network"]
            day = form.cleaned_data["day"]
            balances = balances_on(network, day)
            if supplier_id := request.GET.get("brief"):
                balance = next((each for each in balances if str(each.supplier.pk) == supplier_id), None)
                if balance is None:
                    raise UserError("Dieser Lieferant hatte an dem Tag noch kein Konto.")
                action = f"Saldenbestätigung für {balance.supplier} zum {german_date(day)} erstellt"
                audit.record(actor_of(request), network, action)
                name = f"saldenbestaetigung-{balance.supplier.code}-{day}.pdf"
                return download(name, render_confirmation(network, balance, day))
            suspense = in_suspense(network, day)
            if (kind := request.GET.get("do")) in ("pdf", "xlsx"):
                content = report_file(kind, network, TITLE, german_date(day), [_grid(balances, suspense)])
                return download(f"salden-{network.code}-{day}.{kind}", content)
            context["grids"] = [_grid(balances, suspense, f"network={network.pk}&day={german_date(day)}")]
        return show(request, TITLE, other_submits=[("pdf", "PDF"), ("xlsx", "Excel")], **context)
