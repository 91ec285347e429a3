"""The manual's sync, written with a client that was generated from the schema. `test_schema` runs it."""

import sys
from datetime import date
from io import BytesIO

from client import AuthenticatedClient, models
from client.api.changes import changes_retrieve
from client.api.contracts import contracts_partial_update, contracts_retrieve
from client.api.holds import holds_create, holds_release_create
from client.api.imports import imports_create
from client.api.journal import journal_list
from client.api.orders import orders_update
from client.api.periods import periods_create
from client.types import File

url, sync_token, persons_token = sys.argv[1:]
sync, person = (
    AuthenticatedClient(url, token, raise_on_unexpected_status=True) for token in (sync_token, persons_token)
)


def push(number, price, **values):
    term = {"start_date": date(2021, 1, 1), "end_date": date(2021, 12, 31)}
    lines = [models.NestedLineRequest(line_id="1", ext_sell_price=price, **term)]
    return orders_update.sync_detailed(number, client=sync, body=models.OrderBodyRequest(lines=lines, **values))


push("SO-1", "3000", customer="Alder Labs")
pushed = push("SO-2", "365", parent_contract="SO-1")
feed = changes_retrieve.sync(client=sync)
(changed,) = feed.results
patch = models.PatchedTriedChangeRequest(lines=[models.TriedLineRequest(line_id="1", ext_sell_price="3650")])
contracts_partial_update.sync(changed.id, client=sync, body=patch, if_match=pushed.headers["ETag"])
print(contracts_partial_update.sync(changed.id, client=sync, body=patch, if_match=pushed.headers["ETag"]).error.code)
print(contracts_retrieve.sync(changed.id, client=sync).total_price)

hold = holds_create.sync(client=sync, body=models.ManualHoldRequest(contract=changed.id, comment="Credit check."))
release = models.ReleaseRequest(reason=models.ReleaseRequestReason.REVIEWED, comment="Passed.")
print(holds_release_create.sync(hold.id, client=sync, body=release).error.code)
print(holds_release_create.sync(hold.id, client=person, body=release).status)

print(journal_list.sync(client=sync, period="2021-01").closed)
periods_create.sync(client=person, body=models.CloseBodyRequest(period="2021-01"))
print(changes_retrieve.sync(client=sync, after=feed.cursor).results[-1].action)
print(*(row.credit for row in journal_list.sync(client=sync, period="2021-01").results[1::2]))

invoices = File(BytesIO(b"contract,invoice_number,date,amount\nSO-1,1,2021-02-01,100\n"), "invoices.csv")
print(
    imports_create.sync(client=sync, body=models.UploadRequest(invoices, kind=models.UploadRequestKind.INVOICES)).status
)
