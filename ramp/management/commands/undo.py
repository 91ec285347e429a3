"""This command takes back a contract's latest change."""

from argparse import ArgumentParser
from typing import Any

from ramp.engine.core.parsers import parse_comment
from ramp.management import arguments, base
from ramp.management.terminal import Terminal
from ramp.reports.contracts.history import latest_change_in_words
from ramp.reports.previews.effects import effect_of_undoing
from ramp.services.undoing import notes_on_undoing, try_undo, undo_change
from ramp.store.book import read_book
from ramp.store.db.transactions import snapshot
from ramp.store.ledger.unposted import load_for_preview


class Command(base.Command):
    help = "Take back a contract's latest change: an edit, an amendment, a redo, a join or the SSP list."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("contract", metavar="CONTRACT")
        parser.add_argument(
            "--reason", type=arguments.checked(parse_comment), required=True, help="kept in the history"
        )
        parser.add_argument("--dry-run", action="store_true", help="say what would happen, and store nothing")

    def run(self, options: dict[str, Any]) -> None:
        pk = base.named_contracts([options["contract"]]).values_list("pk", flat=True).get()
        with snapshot():
            book = read_book()
            contract = load_for_preview([pk], book)[pk]
            undoing = try_undo(contract, options["reason"], book)
            change = latest_change_in_words(pk)
        if options["dry_run"]:
            self.stdout.write(f"Dry run, nothing stored. This would be undone: {base.printable(change)}")
        else:
            undo_change(pk, by=self.actor, reason=options["reason"], version=contract.version)
            self.stdout.write(f"Undone: {base.printable(change)}")
        for note in notes_on_undoing(undoing):
            self.stdout.write(base.printable(note))
        Terminal(self.stdout).effect(effect_of_undoing(undoing, book))
