"""Every policy, by its name in a scenario. A module is imported only by a run that uses it."""

from importlib import import_module
from typing import Any

from pco_core.radios import PLUG_IN, Policy

COMPARED = ("learned", "olla", "max-weight", "adaptive")
"""By default."""


POLICIES = {
    "learned": Policy("learned.policy"),
    "adaptive": Policy("adaptive.policy", bid_numbers=4, chooses_streams=True),
    "priced": Policy(
        "priced.policy",
        bid_numbers=3,
        chooses_streams=True,
        in_clusters=False,
        overlapping=True,
        heeds_deadlines=True,
    ),
    "independent": Policy("independent", chooses_streams=True, in_clusters=False),
    "channel-aware": Policy("baselines"),
    "olla": Policy("baselines"),
    "max-weight": Policy("baselines"),
    "optimal": Policy("optimal", centralised=True),
    "fixed": Policy("fixed"),
    PLUG_IN: Policy("external"),
}


def member(policy: Policy, name: str) -> Any:
    """One of the names of `interface`, from the policy's module in this folder if that has it."""
    own, default = (import_module(f"{__package__}.{m}") for m in (policy.module, "interface"))
    return getattr(own, name, getattr(default, name))
