"""Of networks with one Codenummer, the first used to get every message."""

from typing import Any

from django.db import migrations


def refile_messages(apps: Any, schema_editor: Any) -> None:
    codes = list(apps.get_model("tariffs", "Network").objects.values_list("market_code", flat=True))
    shared_codes = {code for code in codes if code and codes.count(code) > 1}
    if not shared_codes:
        return
    messages = apps.get_model("billing", "Message").objects.filter(network__market_code__in=shared_codes)
    concerned: dict[int, set[int]] = {}
    for name in ("Consumption", "Reading", "LoadDay"):
        values = apps.get_model("billing", name).objects.filter(message__in=messages)
        for message_id, network_id in values.values_list("message", "meter_point__network").distinct():
            concerned.setdefault(message_id, set()).add(network_id)
    advices = {
        (sender, f"Avis {number}"): pk
        for pk, sender, number in messages.filter(use_case="33001").values_list("pk", "sender", "number")
    }
    payments = apps.get_model("billing", "Payment").objects.filter(reference__startswith="Avis ")
    for sender, reference, network_id in payments.values_list("invoice__supplier__code", "reference", "network").distinct():
        if (sender, reference) in advices:
            concerned.setdefault(advices[sender, reference], set()).add(network_id)
    for pk, network_id in list(messages.values_list("pk", "network")):
        if network_id not in concerned.get(pk, {network_id}):
            messages.model.objects.filter(pk=pk).update(network=min(concerned[pk]))


class Migration(migrations.Migration):
    dependencies = [("billing", "0010_own_hours")]
    operations = [migrations.RunPython(refile_messages, migrations.RunPython.noop)]
