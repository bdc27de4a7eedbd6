"""A record of every kind in Hilden, for tests that walk all pages or all tables."""

from dataclasses import replace
from datetime import date

from django.core.files.base import ContentFile
from django.utils import timezone

from backoffice import storage
from backoffice.access.actors import COMMAND_LINE, Actor
from backoffice.models import ApiToken, Identity, Submission
from backoffice.values.periods import Period
from billing import models
from billing.banking.proposals import split
from billing.books.reconciliation import close_month
from billing.books.year_end import freeze
from billing.clearing.cases import refresh
from billing.dunning.reminders import remind
from billing.invoicing.rendering import invoice_pdf
from billing.invoicing.runs import create_run
from billing.receivables import disputes
from billing.receivables.payments import settle
from billing.revenue.account import fix_account
from billing.revenue.plans import keep_proof
from billing.uploads.jobs import waiting_upload
from tariffs.models import Network, SheetComparison
from tariffs.operations.drafts import follow_up, replace_contents
from tariffs.pricing.terms import PRESSURES
from tests.billing.banking import bank
from tests.billing.market.exchange import receive
from tests.billing.market.test_messages import energy, take
from tests.support import RLM, A, B, C, bill, consume, hourly, load, mark_sent, supply

SECRETS = (A, B, C, "HILDEN-", "Stadtwerke Hilden")
MARKUP = '<img src="file:///etc/hostname">{{ 7|add:7 }}'


def build_world(user):
    network, today = Network.named("hilden"), timezone.localdate()
    models.Supplier.objects.update(name=MARKUP)
    supply(Kunde=MARKUP.replace('"', ""), **{"Abschlag ab": "01.01.2022", "Abschlagsbetrag": "10"})
    supply(location=B, **RLM)
    supply(location=C, Zählergröße="G650")
    load("opening-balances", "Marktlokation;Abgerechnet bis", f"{C};31.12.2021")
    load(
        "readings",
        "Marktlokation;Datum;Zählerstand;Brennwert;Zustandszahl",
        f"{C};31.12.2021;0",
        f"{C};31.12.2022;5;10;1",
    )
    load("load-profiles", *hourly("2022-01-01", "2022-02-01", location=B))
    models.ServiceOrder.objects.create(
        meter_point=models.MeterPoint.objects.get(market_location=A), day=date(2022, 5, 1), code="special_reading"
    )
    bill(until="2022-01-31")
    settle(COMMAND_LINE, models.OpenItem.objects.filter(invoice__kind="instalment"), today)
    take(energy(35000))
    bill(until="2022-12-31")
    consume("01.01.2022;31.12.2022;36.000")
    invoice = models.Invoice.objects.latest("pk")
    invoice_pdf(invoice)
    mark_sent([models.OpenItem.objects.filter(amount__gt=0).earliest("pk").invoice])
    remind(COMMAND_LINE, models.OpenItem.objects.all(), date(today.year + 1, 12, 31))
    disputes.open_dispute(COMMAND_LINE, invoice, MARKUP, today)
    models.Dispatch.objects.create(invoice=invoice, channel="email", at=timezone.now())
    models.WrittenOffVacancy.objects.create(
        meter_point=invoice.meter_point, first_day=date(2021, 1, 1), last_day=date(2021, 1, 31), reason=MARKUP
    )
    models.AcceptedDifference.objects.create(invoice=invoice, remark=MARKUP)
    models.Bookkeeping.objects.create(network=network)
    models.MarketRules.objects.create(network=network, station=MARKUP[:17])
    invoice.meter_point.kept_balancings.create(supplier=invoice.supplier, first_day=today, last_day=today)
    invoice.meter_point.reading_requests.create(day=date(2023, 1, 1), due=date(2023, 1, 29))
    closed = close_month(COMMAND_LINE, network, Period.month_of(date(2022, 12, 1)))
    later = models.ClosedMonth.objects.create(network=Network.named("duesseldorf"), last_day=closed.last_day)
    later.bookings.create(day=today, due_date=today, debtor=1, account=1, amount=1)
    freeze(COMMAND_LINE, network, date(2022, 12, 31), even_incomplete=True)
    _add_revenue(network)
    network.inputs.create(month=date(2022, 1, 1), kwh=1000)
    network.municipalities.create(name=MARKUP[:40])
    network.met_duties.create(key="cap-2022", title=MARKUP, noted_by=MARKUP)
    published = {"network": "hilden", "year": 2021, "pipe_km": {}, "high_pressure_km": {}, "load_profiles": []}
    published |= {"exit_points": dict.fromkeys(PRESSURES, 3), "offtake_kwh": None, "peak_kw": None, "peak_at": None}
    network.figures.create(year=2021, published=published, released_at=timezone.now())
    network.figures.create(year=2022).diameters.create(name=MARKUP, km=1)
    draft = follow_up(COMMAND_LINE, network.sheets.get(), date(2023, 1, 1), None, "final", {})
    replace_contents(COMMAND_LINE, draft, replace(draft.frozen(), show_gross=True), MARKUP)
    create_run(Actor(user, "browser"), network, date(2022, 1, 1))
    receive(energy(1, location=MARKUP[:9], number="N2"))
    _add_gas(invoice)
    receive(energy(2, location=MARKUP[:9], number="N3"))
    models.Transaction.objects.filter(number="N3").update(state="dismissed")
    invoice.meter_point.services.create(code="disconnection", supplier=invoice.supplier, due=today, instructions=MARKUP)
    _add_bank(invoice, user)
    models.FormerSender.objects.create(network=network, code="9870013800007", messages=1)
    models.Routine.objects.create(network=network)
    models.RetentionRules.objects.create(network=network)
    network.erasures.create(author=user, first_years=[1, 1, 1, 1, 1], expected=[["vouchers", 2012, 1]])
    models.DailyReport.objects.create(network=network, done={"issued": 1}, errors=[MARKUP])
    waiting_upload(COMMAND_LINE, ContentFile(f"Nr;{MARKUP}\n1;2".encode(), "alt.csv")).save()
    refresh()
    ApiToken.objects.create(user=user, name="Schlüssel", digest="0")
    Identity.objects.create(user=user, issuer="https://login.example", subject="1")
    Submission.objects.create(form_id="1", digest="0", location="/admin/", messages=[[25, "Gebucht."]])


def _add_revenue(network):
    load("revenue-caps", "Netz;Jahr;Erlösobergrenze;Zinssatz %;Sonstige Differenzen", "hilden;2022;50.000;1;10")
    fix_account(COMMAND_LINE, network.caps.get(), even_incomplete=True)
    network.caps.create(year=2025, interest_percent=1).parts.create(label=MARKUP, amount=1)
    large = network.meter_points.filter(supply_periods__profile="rlm")[0].market_location
    network.caps.get(year=2022).planned_points.create(market_location=large, kwh=2_000_000, kw=900)
    network.levy_payments.create(year=2022, day=date(2022, 5, 15), amount=100, remark=MARKUP)
    keep_proof(COMMAND_LINE, network.sheets.get())
    SheetComparison.objects.create(sheet=network.sheets.get(), earlier=network.sheets.get())


def _add_gas(invoice):
    point, supplier, day = invoice.meter_point, invoice.supplier, date(2021, 1, 1)
    point.network.calorific_values.create(district=MARKUP, month=day, value=11, volume=5)
    point.network.temperatures.create(station=MARKUP[:17], day=day, value=-3)
    models.BalancingPrice.objects.create(month=day, value=4)
    point.allocations.create(first_day=day, last_day=day, kwh=5)
    point.customer_values.create(valid_from=day, value=50, invoice=invoice)
    meter = point.further_meters.create(number=MARKUP[:35], first_day=day, last_day=day)
    meter.readings.create(meter_point=point, day=day, value=1)
    point.volume_days.create(day=day, litres=",".join("1" * 24), obstacle=MARKUP)
    models.FeedIn.objects.create(meter_point=point, supplier=supplier, connected_on=day).months.create(month=day, kwh=0)
    point.free_orders.create(supplier=supplier, day=day, subject=MARKUP).lines.create(label=MARKUP, price=1)


def _add_bank(invoice, user):
    network, today = invoice.network, timezone.localdate()
    Network.objects.filter(pk=network.pk).update(iban=bank.STRANGER)
    bank.pay(bank.entry(900, MARKUP), account=bank.STRANGER)
    split(COMMAND_LINE, models.BankEntry.objects.get().pk, f"{invoice} 1")
    models.PaymentRules.objects.create(network=network)
    models.RefusedStatement.objects.create(network=network, file_name=MARKUP, reason=MARKUP)
    models.BaseRate.objects.create(valid_from=date(2030, 1, 1), percent=1)
    models.LateCharge.objects.create(invoice=invoice, billed_with=invoice, interest=0, flat_fee=0)
    advice = models.Advice.objects.create(network=network, supplier=invoice.supplier, number=MARKUP, day=today, total=1)
    advice.lines.create(invoice=invoice)
    payout = models.Payout.objects.create(network=network, day=today, total=1, author=user, state="released")
    paid_out = models.Invoice.objects.earliest("pk")
    payout.transfers.create(supplier=invoice.supplier, iban=bank.PAYER, amount=1).lines.create(
        invoice=paid_out, amount=-1
    )
    models.PayoutFile.objects.create(payout=payout, **storage.store("payouts/1.xml", b"<Document/>"))
