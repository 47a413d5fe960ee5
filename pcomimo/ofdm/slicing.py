"""The slices of the OFDM radio's agents."""

from pco_core.errors import InputError
from pco_core.slices import Slice
from pcomimo.scenarios.keys import Scenario
from pcomimo.slicing.shared import Common


def slice_agents(scenario: Scenario, common: Common) -> dict[str, Slice]:
    raise InputError("no station runs on this channel; use pcomimo layout or pcomimo.channels")
