"""What a flat plug-in is given, under the names that programs and older checkpoints use."""

from bs_agent.flat.plugin.interface import Mobiles, Observation, Outcome, Station
from bs_agent.plugin.code import Code

__all__ = ["Code", "Mobiles", "Observation", "Outcome", "Station"]
