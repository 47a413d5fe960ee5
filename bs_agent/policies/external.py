"""The compiled part of a plug-in's frame: beams on the scenario's split. Python does the rest."""

from bs_agent.precoder import beams_on_the_split
from bs_agent.state import Beamformer, Coverage, Shares, Station
from pco_core.kernel import Record, thin


@thin
def decide(
    station: Station, state: Record, coverage: Coverage, shares: Shares, beamformer: Beamformer
) -> None:
    beams_on_the_split(station, shares, beamformer)
