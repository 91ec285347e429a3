"""Keeps a book from the first release on the rules that it was posted under.

What needs the engine (new warnings, balances of closed months) follows in `ramp.services.upgrade`.
"""

import json
from typing import Any

from django.db import migrations


def keep_stored_figures(apps: Any, schema_editor: Any) -> None:
    policies, contracts, periods, amendments, events, blocks = (
        apps.get_model("revenue", name).objects
        for name in ("Policy", "Contract", "Period", "Amendment", "Event", "WaterfallBlock")
    )
    if not (policies.exists() or contracts.exists() or events.exists()):
        return
    policies.get_or_create(pk=1, defaults={"amendment_treatment": "retrospective"})
    policies.update(schedule_rounding="by_days", upgrade_pending=True)
    blocks.all().delete()
    for month, closed_at in periods.exclude(closed_at=None).order_by("month").values_list("month", "closed_at"):
        contracts.filter(created_at__gt=closed_at).update(entered_after=month)
    for amendment in amendments.filter(contract__treatment="prospective").order_by("pk"):
        version = {"effective": f"{amendment.month}-01", "basis": [amendment.month, amendment.posted]}
        contracts.filter(pk=amendment.contract_id).update(timeline=json.dumps({"versions": [version]}))


class Migration(migrations.Migration):
    dependencies = [("revenue", "0003_versions_and_balances")]
    operations = [migrations.RunPython(keep_stored_figures)]
