from typing import Any

from django.conf import settings
from django.db import migrations, models


def _author_of(apps: Any, rules: Any, iban: str) -> Any:
    entries = apps.get_model("backoffice", "AuditEntry").objects.filter(
        subject_type="billing.paymentrules", subject_key=str(rules.pk)
    )
    for name, changes in entries.order_by("-pk").values_list("user_name", "changes"):
        if any(iban in after and iban not in before for _, before, after in changes):
            return apps.get_model(settings.AUTH_USER_MODEL).objects.filter(username=name).first()
    return None


def withhold_others_accounts(apps: Any, schema_editor: Any) -> None:
    """Another network's own account stays only where whoever entered it works in that network too."""
    networks = apps.get_model("tariffs", "Network").objects
    for rules in apps.get_model("billing", "PaymentRules").objects.exclude(further_accounts=""):
        ibans = rules.further_accounts.split(", ")
        withheld = []
        for iban in ibans:
            owners = networks.filter(iban=iban).exclude(pk=rules.network_id)
            author = _author_of(apps, rules, iban)
            if author and (author.is_superuser or not owners.exclude(staff=author).exists()):
                continue
            withheld += [iban] if owners.exists() else []
        rules.further_accounts = ", ".join(iban for iban in ibans if iban not in withheld)
        rules.withheld_accounts = ", ".join(withheld)
        rules.save()


class Migration(migrations.Migration):
    dependencies = [
        ("backoffice", "0004_identity"),
        ("billing", "0032_strangers_values_wait"),
    ]

    operations = [
        migrations.AddField(
            model_name="paymentrules",
            name="withheld_accounts",
            field=models.CharField(blank=True, editable=False, max_length=400),
        ),
        migrations.RunPython(withhold_others_accounts, migrations.RunPython.noop),
    ]
