"""All that an OFDM plug-in needs to import. docs/guides/ofdm-plugins.md describes it."""

from bs_agent.ofdm.interface import Bid, Csi, Grant, Heard, Outcome, SharedBlock, Station, View
from bs_agent.ofdm.policies.independent import Independent
from bs_agent.ofdm.policies.listening import Listening
from bs_agent.ofdm.policies.pooled.beams import Pool
from bs_agent.ofdm.policies.pooled.policy import Pooled
from bs_agent.ofdm.policies.precoding import Layers
from bs_agent.ofdm.policies.priced import Priced

__all__ = [
    "Bid",
    "Csi",
    "Grant",
    "Heard",
    "Independent",
    "Layers",
    "Listening",
    "Outcome",
    "Pool",
    "Pooled",
    "Priced",
    "SharedBlock",
    "Station",
    "View",
]
