"""Every policy, by its name in a scenario."""

from functools import partial

from pco_core.radios import PLUG_IN, Policy

_policy = partial(Policy, chooses_streams=True, in_clusters=False, heeds_deadlines=True)

COMPARED = ("independent", "listening", "priced", "pooled")
POLICIES = {
    "independent": _policy("independent:Independent"),
    "listening": _policy("listening:Listening", overlapping=True, listens=True, silent=True),
    "priced": _policy("priced:Priced", overlapping=True, listens=True),
    "pooled": _policy("pooled.policy:Pooled", overlapping=True, listens=True),
    PLUG_IN: _policy("", overlapping=True),
}
