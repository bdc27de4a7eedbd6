"""The regulatory account as a statement that can be followed line by line."""

from collections.abc import Collection
from dataclasses import replace
from decimal import Decimal

from backoffice.grid import Cell, Grid
from backoffice.jobs import Progress
from backoffice.values.money import euros, german, german_euros, plain_euros
from billing.models import RevenueCap
from billing.revenue.account import Account, account_of, annuities_of, outdated_text
from billing.revenue.accruing import unknown_grid
from billing.revenue.presenting import Report
from tariffs.models import Network
from tariffs.pricing.terms import CHARGES, citing

_METHOD = (
    "Der erzielbare Erlös sind die Mengen des Jahres zu den veröffentlichten Preisen, bezahlt oder nicht, netto. "
    "Eine positive Differenz steht dem Netzbetreiber zu."
)


def account_report(network: Network, account: Account, stamp: str = "") -> Report:
    """`stamp` says when it was fixed."""
    amounts = {"Zulässig": account.permitted, "Erzielbar": account.achievable, "Differenz": account.difference}
    grids = [
        _amounts_grid("1. Zulässiger Erlös", account.parts, "Erlösobergrenze"),
        _achievable(account),
        _difference(account),
    ]
    warnings = [*account.gaps, *account.remarks]
    if account.interest_percent is None:
        warnings.insert(
            0, "Der Zinssatz fehlt, und mit ihm fehlen die Annuitäten. Bitte an der Erlösobergrenze ergänzen."
        )
    else:
        annuities = annuities_of(account)
        amounts[f"Annuität {min(annuities)} bis {max(annuities)}"] = annuities[min(annuities)]
        grids.append(_schedule(account, Decimal(account.interest_percent)))
    grids.append(_against_accrual(account))
    if account.unknown:
        grids.append(unknown_grid(account.unknown))
    return Report(
        network,
        f"Regulierungskonto {account.year}" + ("" if stamp else " (nicht festgeschrieben)"),
        f"regulierungskonto-{network.code}-{account.year}",
        f"Festgeschrieben {stamp}. {_METHOD}" if stamp else _METHOD,
        grids,
        facts=[(label, german_euros(cents)) for label, cents in amounts.items()],
        warnings=warnings,
    )


def todays_account_report(cap: RevenueCap, progress: Progress) -> Report:
    account = account_of(cap, progress)
    if outdated := outdated_text(cap, account):
        account = replace(account, remarks=[outdated, *account.remarks])
    return account_report(cap.network, account)


def _amounts_grid(title: str, amounts: list[tuple[str, int]], total: str) -> Grid:
    rows = [[label, euros(cents)] for label, cents in amounts]
    return Grid(title, ("", "€"), rows, [total, euros(sum(cents for _, cents in amounts))])


def _achievable(account: Account) -> Grid:
    stages = {"Vorsystem €": account.taken_over} if account.taken_over else {}
    stages |= {"Abgerechnet €": account.billed, "Geschätzt €": account.estimated}

    def row(label: str, charges: Collection[str]) -> list[Cell]:
        cents = [sum(stage.get(charge, 0) for charge in charges) for stage in stages.values()]
        return [label, *map(euros, cents), euros(sum(cents))]

    rows = [
        row(label, [charge]) for charge, label in CHARGES.items() if any(each.get(charge) for each in stages.values())
    ]
    return Grid("2. Erzielbarer Erlös", ("Entgelt", *stages, "Zusammen €"), rows, row("Erzielbarer Erlös", CHARGES))


def _difference(account: Account) -> Grid:
    amounts = [("Zulässiger Erlös (1.)", account.permitted), ("Erzielbarer Erlös (2.)", -account.achievable)]
    title = citing("3. Differenz nach § 5 ARegV", account.year)
    return _amounts_grid(title, [*amounts, *account.differences], "Differenz des Jahres")


def _schedule(account: Account, percent: Decimal) -> Grid:
    rows = [[str(year), *map(euros, cents)] for year, *cents in account.schedule()]
    heads = ("Jahr", "Anfangsbestand €", "Differenz (3.) €", "Annuität €", "Zinsen €", "Endbestand €")
    note = (
        f"Zinsen: {german(percent)} % auf das Mittel aus Anfangsbestand und Endbestand vor Zinsen. "
        "Gerechnet wird ungerundet; die Zinsen gleichen den Cent der Rundung aus."
    )
    return Grid("4. Verzinsung und Auflösung", heads, rows, note=note)


def _against_accrual(account: Account) -> Grid:
    title = f"Abstimmung mit der Abgrenzung zum 31.12.{account.year}"
    if account.accrual is None:
        note = "Es ist keine festgeschrieben. Sie ergäbe mit denselben Daten denselben Erlös."
        return Grid(title, ("", "€"), [["Erzielbarer Erlös (2.)", euros(account.achievable)]], note=note)
    day, cents = account.accrual
    amounts = [
        (f"Dieselben Entgelte laut Abgrenzung vom {day}", cents),
        ("Seither abgelesen, abgerechnet oder berichtigt", account.achievable - cents),
    ]
    return _amounts_grid(title, amounts, "Erzielbarer Erlös (2.)")


def account_json(account: Account) -> dict[str, object]:
    return {
        "permitted": plain_euros(account.permitted),
        "achievable": plain_euros(account.achievable),
        "estimated": plain_euros(sum(account.estimated.values())),
        "taken_over": plain_euros(sum(account.taken_over.values())),
        "difference": plain_euros(account.difference),
        "annuities": [{"year": year, "amount": plain_euros(cents)} for year, cents in annuities_of(account).items()],
        "missing": [{"market_location": location, "reason": reason} for location, reason in account.unknown],
        "warnings": [*account.gaps, *account.remarks],
    }
