"""The table of keys: the shared sections, with what each radio and its policies add to them."""

import inspect
from collections.abc import Sequence
from functools import cache
from typing import Annotated, Any, get_args

from pydantic import Field

from pco_core import limits
from pco_core.neighbourhoods import Sets, grouped
from pco_core.radios import PLUG_IN, Policy
from pcomimo.scenarios import sections
from pcomimo.scenarios.conditions import ReadIf
from pcomimo.scenarios.fields import Frames, Section, Seed, Whole, key, per_cell
from pcomimo.scenarios.flat.keys import FLAT_CONDITIONS, FlatChannelKeys, FlatPhyKeys, FlatPowerKeys
from pcomimo.scenarios.flat.policy_keys import FlatControlKeys
from pcomimo.scenarios.layout_section import LayoutKeys
from pcomimo.scenarios.live_keys import LiveKeys
from pcomimo.scenarios.mobility_keys import HandoverKeys, MobilityKeys
from pcomimo.scenarios.ofdm.keys import AntennaKeys, CsiKeys, OfdmChannelKeys, OfdmRadioKeys
from pcomimo.scenarios.sections import (
    BackhaulKeys,
    CooperationKeys,
    NetworkKeys,
    TrafficKeys,
)

SCENARIO_FORMAT = 2


class RadioKeys(OfdmRadioKeys, sections.RadioKeys):
    pass


class PhyKeys(FlatPhyKeys, sections.PhyKeys):
    pass


class ChannelKeys(OfdmChannelKeys, FlatChannelKeys, sections.ChannelKeys):
    pass


class PowerKeys(FlatPowerKeys, sections.PowerKeys):
    pass


class ControlKeys(FlatControlKeys, sections.ControlKeys):
    pass


class Scenario(Section):
    format: Whole = key(SCENARIO_FORMAT, "Version of the scenario format")
    from_preset: str = key(
        "", "A record of the preset that it began as, whose values draw no warnings. It sets none"
    )
    seed: Seed = key(1, "Seed of the fading and the traffic")
    frames: Frames = key(10000, "Length of the run")
    warmup_frames: Annotated[Whole, Field(ge=0)] | None = key(
        None, "Frames left out of the figures; by default a fifth of the run"
    )
    log_every_frames: Frames | None = key(
        None, "Frames between log records; by default a hundredth of the run, from 10 to 10000"
    )
    radio: RadioKeys = key({}, "")
    network: NetworkKeys = key({}, "")
    antennas: AntennaKeys = key({}, "")
    layout: LayoutKeys = key({}, "")
    mobility: MobilityKeys = key({}, "")
    handover: HandoverKeys = key({}, "")
    cooperation: CooperationKeys = key({}, "")
    phy: PhyKeys = key({}, "")
    channel: ChannelKeys = key({}, "")
    csi: CsiKeys = key({}, "")
    traffic: TrafficKeys = key({}, "")
    power: PowerKeys = key({}, "")
    backhaul: BackhaulKeys = key({}, "")
    control: ControlKeys = key({}, "")
    live: LiveKeys = key({}, "")

    def traits_of(self, policy: str) -> Policy:
        """Any name that the radio's table lacks is a plug-in's."""
        table: dict[str, Policy] = self.radio.entry.load("policies").POLICIES
        return table.get(policy) or table[PLUG_IN]

    @property
    def traits(self) -> list[Policy]:
        """Of each of its policies."""
        return [*map(self.traits_of, self.control.policies)]

    @property
    def centralised(self) -> bool:
        return any(traits.centralised for traits in self.traits)

    @property
    def overlapping(self) -> bool:
        return any(traits.overlapping for traits in self.traits)

    @property
    def draws_links(self) -> bool:
        """Whether fading is drawn link by link, as the whole channel would be too large."""
        large = self.network.mobiles_per_cell > 1 or self.network.cells > limits.MAX_CLUSTER_CELLS
        return self.layout.given or large

    def clusters(self) -> Sets:
        """For each cell, its fixed cluster. A cell that no list names is alone."""
        setting, cells = self.cooperation.clusters, range(self.network.cells)
        if setting == "all":
            return grouped([0] * len(cells))
        if setting == "site":
            return grouped(self.layout.cell_sites or cells)
        lists = () if setting == "none" else setting
        return grouped([next((own for own in lists if cell in own), cell) for cell in cells])

    def working_clusters(self) -> Sets:
        """Those in which the policies work. A cell whose policy has no use for one leaves it."""
        if self.overlapping:
            return grouped(range(self.network.cells))
        traits = (self.traits_of(self.control.policy_of(k)) for k in range(self.network.cells))
        pairs = enumerate(zip(self.clusters(), traits, strict=True))
        return grouped([cluster[0] if own.in_clusters else -1 - k for k, (cluster, own) in pairs])

    def has_links_between(self, labels: Sequence[int]) -> bool:
        """Whether any cells with different labels cooperate."""
        if not self.overlapping:
            return any(len({labels[k] for k in own}) > 1 for own in set(self.working_clusters()))
        talks = not all(traits.silent for traits in self.traits if traits.overlapping)
        meets = self.cooperation.clusters != "none" and self.cooperation.measured_cells > 1
        return talks and meets and len(set(labels)) > 1


SECTIONS: dict[str, type[Section]] = {
    name: field.annotation
    for name, field in Scenario.model_fields.items()
    if isinstance(field.annotation, type) and issubclass(field.annotation, Section)
}
KEYS = {name: field for name, field in Scenario.model_fields.items() if name not in SECTIONS} | {
    f"{section}.{name}": field
    for section, keys in SECTIONS.items()
    for name, field in keys.model_fields.items()
}
"""Every key by its dotted name."""


@cache
def is_per_cell(name: str) -> bool:
    def marked(part: Any) -> bool:
        return getattr(part, "func", None) is per_cell or any(map(marked, get_args(part)))

    return any(map(marked, [KEYS[name].annotation, *KEYS[name].metadata]))


def conditions_of(name: str) -> list[ReadIf]:
    """The key is read where all hold: those of the class that declares it, and its own."""
    section, _, field = name.rpartition(".")
    classes = SECTIONS[section].__mro__ if section else ()
    declaring = next((c for c in classes if field in inspect.get_annotations(c)), Section)
    own = [part for part in KEYS[name].metadata if isinstance(part, ReadIf)]
    return [*vars(declaring).get("READ_IF", ()), *own, *FLAT_CONDITIONS.get(name, ())]
