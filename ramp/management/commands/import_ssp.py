from ramp.files.columns.kinds import SSP
from ramp.files.lists.base import read_list
from ramp.management.recording import RecordingCommand
from ramp.services.setup.ssp import record_ssps


class Command(RecordingCommand):
    help = "Add to the SSP list: product, from_date, currency, and unit_ssp with per, or percent_of_list; low, high."
    kind = SSP
    read = staticmethod(read_list)
    record = staticmethod(record_ssps)
