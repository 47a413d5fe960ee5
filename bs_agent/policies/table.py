"""Every policy, by its name in a scenario. A module is imported only by a run that uses it."""

from importlib import import_module
from typing import Any, NamedTuple

PLUG_IN = "plug-in"
COMPARED = ("learned", "olla", "max-weight", "adaptive")
"""By default."""


class Policy(NamedTuple):
    module: str
    """In this folder. `interface` says what it holds."""
    bid_numbers: int = 0
    chooses_streams: bool = False
    """Whether it sets its own split in each frame, in place of the scenario's."""
    centralised: bool = False
    in_clusters: bool = True
    """Whether it cooperates within the scenario's fixed clusters."""
    overlapping: bool = False
    """Whether it deals, in their place, with every cell that shares a mobile's measurements."""

    def member(self, name: str) -> Any:
        """One of the interface's names, from this policy's module if that has it."""
        own, default = (import_module(f"{__package__}.{m}") for m in (self.module, "interface"))
        return getattr(own, name, getattr(default, name))

    @property
    def code_name(self) -> str:
        """Policies with one module share their compiled code."""
        return self.module.partition(".")[0]


POLICIES = {
    "learned": Policy("learned.policy"),
    "adaptive": Policy("adaptive.policy", bid_numbers=4, chooses_streams=True),
    "priced": Policy(
        "priced.policy", bid_numbers=3, chooses_streams=True, in_clusters=False, overlapping=True
    ),
    "independent": Policy("independent", chooses_streams=True, in_clusters=False),
    "channel-aware": Policy("baselines"),
    "olla": Policy("baselines"),
    "max-weight": Policy("baselines"),
    "optimal": Policy("optimal", centralised=True),
    "fixed": Policy("fixed"),
    PLUG_IN: Policy("external"),
}


def traits_of(name: str) -> Policy:
    """Any name that the table lacks is a plug-in's."""
    return POLICIES.get(name, POLICIES[PLUG_IN])
