"""These helpers fill in the workbench's forms through Django's test client."""

from revenue.models import Contract
from tests.support.cases import succeed


def amend(web, page, **data):
    """The preview, once what it showed is saved."""
    contract = Contract.objects.get()
    url, data = (
        f"/admin/revenue/contract/{contract.pk}/{page}/",
        data | {"version": contract.version, "reason": "Agreed"},
    )
    shown = web.post(url, data)
    assert web.post(url, data | {"shown": shown.context["shown"], "save": "1"}).status_code == 302
    succeed("verify")
    return " ".join(shown.text.split())
