"""A supplier's account statement."""

from django import forms
from django.http import HttpRequest, HttpResponse
from django.utils import timezone

from backoffice.admin.pages import page, show
from backoffice.errors import UserError
from backoffice.fields import DayInput
from backoffice.responses import download
from backoffice.values.money import german
from billing.admin.forms import NetworkChoiceForm
from billing.exports.export import issue_period
from billing.models import Supplier
from billing.receivables.balances import account_grid
from tariffs.documents.report import report_file

MOST_PRINTED = 1000


class AccountForm(NetworkChoiceForm):
    since = DayInput(label="Von", initial=lambda: timezone.localdate().replace(month=1, day=1))
    until = DayInput(label="Bis", initial=timezone.localdate)


class AccountPages:
    @page("konto", "billing.view_openitem", "Kontoauszug des Lieferanten")
    def account(self, request: HttpRequest, supplier: Supplier) -> HttpResponse:
        form: forms.Form = AccountForm(request.GET or None, request=request)
        title = f"Konto {supplier}"
        grids = []
        try:
            if form.is_valid():
                network = form.cleaned_data["network"]
                period = issue_period(form.cleaned_data["since"], form.cleaned_data["until"])
                grid = account_grid(network, supplier, period)
                kind = request.GET.get("do", "")
                if len(grid.rows) > MOST_PRINTED and kind != "xlsx":
                    raise UserError(f"Das sind {german(len(grid.rows))} Zeilen. Bitte Excel oder weniger Tage wählen.")
                if kind in ("pdf", "xlsx"):
                    return download(
                        f"konto-{supplier.code}.{kind}", report_file(kind, network, title, str(period), [grid])
                    )
                grids.append(grid)
        except UserError as error:
            form.add_error(None, str(error))
        others = [("pdf", "PDF"), ("xlsx", "Excel")]
        return show(request, title, form=form, submit="Anzeigen", other_submits=others, method="get", grids=grids)
