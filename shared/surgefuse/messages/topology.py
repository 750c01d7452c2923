"""The flows of all seven services."""

from surgefuse.messages.designs import DESIGN
from surgefuse.messages.emulators import EMULATOR
from surgefuse.messages.fields import FIELD_FUSION
from surgefuse.messages.flow import Topology
from surgefuse.messages.gauges import GAUGE_INGEST
from surgefuse.messages.return_levels import GEV_FUSION
from surgefuse.messages.studies import ADCIRC_INGEST, IMPUTATION

TOPOLOGY = Topology([GAUGE_INGEST, ADCIRC_INGEST, IMPUTATION, EMULATOR, GEV_FUSION, FIELD_FUSION, DESIGN])
