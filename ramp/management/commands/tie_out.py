from argparse import ArgumentParser
from typing import Any

from django.core.management import CommandError

from ramp.engine.core.parsers import quoted
from ramp.files.columns.kinds import TRIAL_BALANCE
from ramp.management import arguments, base
from ramp.management.terminal import Terminal
from ramp.reports.journal.tie_out import rows_by_ledger
from ramp.services.opening.tie_out import tie_out


class Command(base.Command):
    help = "Set the ledger's balances beside ours, at the last close or at going live. A trial balance will do."

    def add_arguments(self, parser: ArgumentParser) -> None:
        arguments.add_list_options(parser)
        parser.add_argument("--entity", metavar="CODE", help="for rows that name no entity")
        parser.add_argument("--post", action="store_true", help="make the entry that brings the ledger to our figures")
        parser.add_argument("--difference-account", metavar="CODE", help="takes what is left in contract liability")
        parser.add_argument(
            "--confirm", metavar="CODE", action="append", help="this account is ours, whatever the ledger calls it"
        )

    def run(self, options: dict[str, Any]) -> None:
        post, account = options["post"], options["difference_account"] or ""
        if account and not post:
            raise CommandError("--difference-account goes with --post.", returncode=base.WRONG_CALL)
        rows_given = self.rows_of(options, TRIAL_BALANCE)
        for given in rows_given:
            given.values["entity"] = given.values.get("entity") or options["entity"]
        tied = tie_out(
            rows_given, by=self.actor, post=post, difference_account=account, confirmed=options["confirm"] or ()
        )
        for note in tied.notes:
            self.note(note)
        for ledger, rows in rows_by_ledger(tied.tie_outs).items():
            self.stdout.write(f"At the end of {rows[0].as_at}, in {ledger}. Debits are positive.")
            cells = [(row.account, row.account_name, row.ledger, row.ours, row.difference) for row in rows]
            Terminal(self.stdout).table(("Account", "Name", "Ledger", "Ours", "Difference"), cells, left=2)
            for row in (row for row in rows if row.ledger_name and row.ledger_name != row.account_name):
                self.stdout.write(base.printable(f"{row.account} is named {quoted(row.ledger_name)} in your ledger."))
            for row in (row for row in rows if row.message):
                self.stdout.write(base.printable(f"{row.account}: {row.message}"))
        if tied.has_an_entry:
            self.stdout.write("Posted. For the entry, run: rampledger export journal --opening")
        if not tied.ties:
            advice = "--difference-account posts what is not explained." if post else "--post makes the entry."
            raise CommandError(f"The ledger differs from the book. {advice}")
        self.stdout.write("With that entry, the ledger ties." if tied.has_an_entry else "The ledger ties.")
