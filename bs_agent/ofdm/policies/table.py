"""Every policy, by its name in a scenario."""

from pco_core.radios import PLUG_IN, Policy

COMPARED = ("independent",)
POLICIES = {
    "independent": Policy("independent:Independent", chooses_streams=True, in_clusters=False),
    PLUG_IN: Policy("", chooses_streams=True, in_clusters=False),
}
