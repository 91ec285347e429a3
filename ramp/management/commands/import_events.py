from ramp.files.columns.kinds import EVENTS
from ramp.management.importing import ImportCommand


class Command(ImportCommand):
    help = "Record the deliveries, milestones and usage in a file. A row goes by its id, so none is counted twice."
    kind = EVENTS
