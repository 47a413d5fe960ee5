"""The table of radios. Everything else that serves them all asks here, and names none.

Parts are named, as MODULE or MODULE:NAME, and imported only by a process that uses them.
"""

from importlib import import_module
from typing import Any, NamedTuple

PLUG_IN = "plug-in"
"""Stands for a user's own policy, in a radio's table of policies."""


class Radio(NamedTuple):
    name: str
    protocol: str
    """Its eight messages as `KINDS`, their checks and sizes, and a share's `parcels`."""
    station: str
    mobile: str
    channel: str
    """Each an `Agent`. The channel also has `frame` and `open_frame`."""
    policies: str
    """`POLICIES`, with the traits of each, and `COMPARED`, the usual rivals."""
    scenario: str
    """The defaults, mistakes and limits of its keys."""
    layout: str
    """`Antennas`, which turn a site's view of a mobile into gains, and each mobile's figures."""
    inputs: str
    slices: str
    """Functions that read its files, and that make its agents' slices."""
    inspection: str
    """How traces read its messages, and why each block failed."""
    grants: str
    """Reads each frame's blocks from its agents, for a table."""
    charts: str
    learning: str
    """The plug-in through which an environment acts."""
    channels: tuple[str, ...] = ()
    """The values of `channel.model` that call for it."""
    loop: str = ""
    """A faster way than messages, for the `local` engine."""
    commands: str = ""
    figures: str = ""
    """What it adds to the summary's `network`."""
    quick_frames: int = 6000
    """Of a run, for a first look at a town within minutes."""
    shares_channel: bool = False
    """Whether several actors can share its channel."""
    hands_over: bool = False
    """Whether its mobiles can move. Its `layout` then has `in_motion`."""
    real_time: bool = False
    """Whether its frames can be fast enough to carry real programs."""
    timely_frames: float = 0
    """A link with no more latency than this delivers within the frame."""

    def load(self, part: str) -> Any:
        module, _, name = getattr(self, part).partition(":")
        return getattr(import_module(module), name) if name else import_module(module)


class Policy(NamedTuple):
    """What the rest of a network must know of a station's policy."""

    module: str
    bid_numbers: int = 0
    chooses_streams: bool = False
    """Whether it sets its own split in each frame, in place of the scenario's."""
    centralised: bool = False
    in_clusters: bool = True
    """Whether it cooperates within the scenario's fixed clusters."""
    overlapping: bool = False
    """Whether it deals, in their place, with every cell that shares a mobile's measurements."""
    listens: bool = False
    """Whether it asks for CSI of other cells' mobiles, on a radio where that is a choice."""
    silent: bool = False
    """Whether it sends its neighbours nothing."""
    heeds_deadlines: bool = False
    """Whether it serves packets sooner where their delay budget is judged."""

    @property
    def code_name(self) -> str:
        """Policies with one module share their compiled code."""
        return self.module.partition(".")[0]


RADIOS = {
    "flat": Radio(
        name="flat",
        protocol="pco_core.flat.protocol",
        station="bs_agent.flat.building:new_station",
        mobile="ms_agent.flat.agent:Mobile",
        channel="channel_server.flat.agent:Channel",
        policies="bs_agent.flat.policies.table",
        scenario="pcomimo.flat.scenario",
        layout="pcomimo.flat.layout",
        inputs="pcomimo.flat.inputs:read_inputs",
        slices="pcomimo.flat.slicing:slice_agents",
        inspection="pcomimo.flat.inspection",
        grants="pcomimo.flat.grants:Grants",
        charts="pcomimo.flat.charts:draw_charts",
        learning="pcomimo.flat.learning",
        loop="pcomimo.flat.loop.compiled_loop:CompiledLoop",
        commands="pcomimo.cli.flat.commands:COMMANDS",
        real_time=True,
    ),
    "ofdm": Radio(
        name="ofdm",
        protocol="pco_core.ofdm.protocol",
        station="bs_agent.ofdm.building:new_station",
        mobile="ms_agent.ofdm.moving:new_mobiles",
        channel="channel_server.ofdm.moving.agent:new_channel",
        policies="bs_agent.ofdm.policies.table",
        scenario="pcomimo.ofdm.scenario",
        layout="pcomimo.ofdm.layout",
        inputs="pcomimo.ofdm.inputs:read_inputs",
        slices="pcomimo.ofdm.slicing:slice_agents",
        inspection="pcomimo.ofdm.inspection",
        grants="pcomimo.ofdm.grants:Grants",
        channels=("tr38901", "paths"),
        figures="pcomimo.ofdm.figures:network_figures",
        charts="pcomimo.ofdm.charts:draw_charts",
        learning="pcomimo.ofdm.learning",
        quick_frames=700,
        shares_channel=True,
        hands_over=True,
        timely_frames=0.25,
    ),
}
DEFAULT_RADIO = "flat"
"""Of a scenario that names none."""


def radio_for(name: object, channel_model: object) -> Radio:
    """From keys that are not checked yet, which is when a wrong name is refused."""
    implied = (radio for radio in RADIOS.values() if channel_model in radio.channels)
    return RADIOS.get(str(name)) or next(implied, RADIOS[DEFAULT_RADIO])


def policy_names() -> list[str]:
    """The built-in ones of all radios."""
    names = (name for radio in RADIOS.values() for name in radio.load("policies").POLICIES)
    return [name for name in dict.fromkeys(names) if name != PLUG_IN]
