"""The steps of a network's day. Each is safe to repeat, and catches up on whatever was missed."""

from collections import Counter
from datetime import date, timedelta

from django.db.models import Exists, OuterRef, QuerySet
from django.utils import timezone

from backoffice import jobs
from backoffice.access.actors import Actor
from backoffice.models import Job
from billing.banking.matching import match_all, matchable
from billing.calculation.kinds import Family
from billing.dunning.reminders import write_reminders
from billing.invoicing.appointments import due_points
from billing.invoicing.holding import hold_beyond_routine
from billing.invoicing.issuing import issue_job
from billing.invoicing.runs import Issuing, create_run
from billing.invoicing.summaries import refresh_summaries
from billing.market.dispatch import dispatch_job, unsent
from billing.market.inbox import read_inbox
from billing.market.sending import send_messages
from billing.market.switching.change_readings import awaited_readings
from billing.metering.overdue_readings import estimate_job
from billing.models import Dispute, Invoice, OpenItem, Parked, PaymentRules, Routine, Statement
from billing.receivables.bank_accounts import networks_of
from tariffs.models import Network

AUTOMATION = Actor(None, "routine")
LONGEST_UNSENT = timedelta(days=31)  # An older invoice may have gone out some other way.


def has_begun_settling(network: Network) -> bool:
    """Until a person has said from when, or has settled once, another system may have settled the past."""
    by_hand = network.runs.filter(is_settlement=True).exclude(job__channel=AUTOMATION.channel)
    return bool(network.settles_from) or by_hand.filter(invoices__number__isnull=False).exists()


class Day:
    def __init__(self, network: Network, settling_seconds: int, progress: jobs.Progress = jobs.no_progress) -> None:
        self.network = network
        self.rules = Routine.of(network)
        self.today = timezone.localdate()
        self.done: Counter[str] = Counter()
        self.errors: list[str] = []
        self._settling_seconds = settling_seconds
        self._progress = progress

    def _work(self, job: Job, issued_as: str = "issued") -> int:
        result = jobs.result_of(jobs.launch(job, in_background=False, progress=self._progress))
        self.errors += [*result.get("errors", ()), *result.get("warnings", ())]
        self.done[issued_as] += result.get("issued", 0)
        return int(result.get("count", 0))

    def read_inbox(self) -> None:
        """It serves all networks, so its refusals are not this one's to read."""
        self.done["files"], refusals = read_inbox(self._settling_seconds)
        if refusals:
            self.errors.append(f"Im Posteingang abgewiesene Dateien: {len(refusals)}.")

    def answer(self) -> None:
        self.done["messages"], errors = send_messages(AUTOMATION, [self.network])
        self.errors += errors

    def match(self) -> None:
        ibans = Statement.objects.filter(entries__in=matchable()).values_list("iban", flat=True)
        own = [iban for iban in set(ibans) if self.network in networks_of(iban)]
        self.done["matched"] += match_all(AUTOMATION, matchable().filter(statement__iban__in=own))

    @property
    def overdue_on(self) -> date:
        return self.today - timedelta(self.rules.grace_days)

    def points_to_estimate(self) -> list[int]:
        """The reading for a confirmed change has its own deadline."""
        awaited = awaited_readings().filter(meter_point__network=self.network, due__gte=self.today)
        spared = set(awaited.values_list("meter_point", flat=True))
        return [pk for pk in due_points(self.network, Family.NETWORK, self.today) if pk not in spared]

    def estimate(self) -> None:
        if ids := self.points_to_estimate():
            self.done["estimated"] = self._work(estimate_job(AUTOMATION, self.network, self.overdue_on, ids))

    def _draft(self, family: Family) -> int:
        is_settlement = family == Family.SETTLEMENT
        earlier = Parked.objects.filter(
            run__network=self.network, run__is_settlement=is_settlement, run__job__channel=AUTOMATION.channel
        )
        if not (ids := due_points(self.network, family, self.today)):
            return 0
        issuing = Issuing.AS_ROUTINE if self.rules.issues else Issuing.NONE
        run = create_run(AUTOMATION, self.network, self.today, is_settlement, ids, self.rules.grace_days, issuing)
        assert run.job
        count = self._work(run.job, "settled" if is_settlement else "issued")
        earlier.exclude(run=run).delete()  # It has just said the same again.
        self.hold_doubtful(family)
        return count

    def ready(self, family: Family) -> QuerySet[Invoice]:
        return Invoice.objects.drafts_of(self.network, family).ready().filter(last_day__lte=self.today)

    def hold_doubtful(self, family: Family) -> None:
        if (ready := self.ready(family)).exists():
            refresh_summaries(hold_beyond_routine(ready, self.rules, family))

    def _issue(self, family: Family) -> int:
        self.hold_doubtful(family)
        ready = self.ready(family)
        return self._work(issue_job(AUTOMATION, ready)) if ready.exists() else 0

    def draft(self) -> None:
        self.done["drafted"] = self._draft(Family.NETWORK)

    def issue(self) -> None:
        self.done["issued"] += self._issue(Family.NETWORK)

    def settle(self) -> None:
        if not has_begun_settling(self.network):
            return
        self.done["drafted"] += self._draft(Family.SETTLEMENT)
        self.done["settled"] += self._issue(Family.SETTLEMENT) if self.rules.issues else 0

    def invoices_to_send(self) -> QuerySet[Invoice]:
        return unsent(self.network.invoices.filter(issue_date__gte=self.today - LONGEST_UNSENT))

    def send(self) -> None:
        if self.invoices_to_send().exists():
            self.done["sent"] = self._work(dispatch_job(AUTOMATION, self.invoices_to_send()))

    def remind(self) -> None:
        written = write_reminders(AUTOMATION, self.items_to_remind(), self.today)
        self.done["reminders"] = len(written.reminders)
        self.errors += written.errors

    def items_to_remind(self) -> QuerySet[OpenItem]:
        """Of invoices that are not known to be wrong."""
        items = OpenItem.objects.filter(network=self.network, amount__lte=self.rules.remind_limit)
        time_to_pay = timedelta(PaymentRules.of(self.network).reminder_days)
        just_upheld = Dispute.objects.filter(invoice=OuterRef("invoice"), upheld_on__gt=self.today - time_to_pay)
        return items.filter(invoice__correction=None).exclude(Exists(just_upheld))


# By their switches. Money is matched before drafting, so that a paid instalment is deducted and not cancelled.
STEPS = {
    "reads_inbox": Day.read_inbox,
    "answers": Day.answer,
    "matches_money": Day.match,
    "estimates": Day.estimate,
    "drafts": Day.draft,
    "issues": Day.issue,
    "settles": Day.settle,
    "sends": Day.send,
    "reminds": Day.remind,
}
