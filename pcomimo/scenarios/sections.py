"""The keys that every radio has, each with its default (the `paper` preset), range and meaning."""

import math
import re
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidationInfo

from pco_core import limits
from pco_core.radios import DEFAULT_RADIO, RADIOS, Radio, policy_names
from pcomimo.scenarios.conditions import ReadIf, read_with
from pcomimo.scenarios.fields import (
    Column,
    Frames,
    Mbit,
    MbpsOrUnlimited,
    PerCell,
    PerLink,
    PowerDb,
    PowerDbm,
    Real,
    Section,
    Share,
    Unbounded,
    Whole,
    as_list,
    between,
    key,
    list_of_tables,
    one_or_per_link,
    per_cell,
    plain_table,
)
from pcomimo.scenarios.layout_section import DROPPED, LAID_OUT
from pcomimo.scenarios.nearest import suggestion
from pcomimo.scenarios.planner_keys import (
    SITES,
    SiteLink,
    service_list,
    site_choice,
    site_links,
)

PASSED_CLASS = "<class>"
"""Stands for the file of a plug-in that was passed from Python."""


_OUTAGES = "[{from = 0, to = 1, start_frame = 1000, end_frame = 2000}]"
_LOSSES = '[{from = 0, to = 1, frame = 5, message = "DataShare"}]'


def _outages(value: Any) -> Any:
    return list_of_tables(value, Outage, "an outage", _OUTAGES)


def _losses(value: Any) -> Any:
    return list_of_tables(value, Loss, "a loss", _LOSSES)


def _policy(value: Any) -> Any:
    text = value if isinstance(value, str) else ""
    if text in policy_names() or re.fullmatch(rf"(?s)(.+\.py|{PASSED_CLASS}):\w+", text):
        return value
    names = f"must be one of {', '.join(policy_names())}, or a plug-in as FILE.py:Class"
    raise ValueError(names + suggestion(text, policy_names()))


def policy_per_cell(value: Any, info: ValidationInfo) -> Any:
    """One name stands for a list that repeats it."""
    names = tuple(map(_policy, per_cell(value, info)))
    return names if len(set(names)) > 1 else names[0]


def cluster_lists(value: Any) -> Any:
    if value in (None, "all", "site", "none"):
        return value
    listed = isinstance(value, list | tuple) and all(isinstance(c, list | tuple) for c in value)
    if not listed or any(type(cell) is not int for cluster in value for cell in cluster):
        raise ValueError("must be all, site, none, or lists of cells such as [[0, 1], [2, 3]]")
    return tuple(tuple(sorted(cluster)) for cluster in value if cluster)


SizeUnit = Literal[
    "auto", "bit", "byte", "kbit", "kbyte", "mbit", "mbyte", "bps", "kbps", "mbps", "gbps"
]


_FILE = read_with("channel.model", "file", "paths")


def _traffic_is(model: str) -> ReadIf:
    return ReadIf(f'with traffic.model = "{model}"', lambda s: model in s.traffic.models)


_POISSON, _FTP3, _XR, _TRACE = map(_traffic_is, ("poisson", "ftp3", "xr", "trace"))
_PERIODIC = _traffic_is("periodic")
_PRICED = ReadIf(
    "by priced and pooled, and policies like them",
    lambda s: any(t.overlapping and not t.silent for t in s.traits),
)
_SEVERAL = ReadIf(
    "with several mobiles in a cell", lambda s: s.layout.given or s.network.mobiles_per_cell > 1
)
_CLUSTERS = ReadIf(
    'by policies that cooperate in fixed clusters; priced heeds only "none"',
    lambda s: (
        s.cooperation.clusters == "none"
        if s.overlapping
        else any(traits.in_clusters for traits in s.traits)
    ),
)
_MEASURED = ReadIf(
    "by priced, pooled and listening, or where it is above layout.faded_links",
    lambda s: (
        s.overlapping or (s.draws_links and s.cooperation.measured_cells > s.layout.faded_links)
    ),
)
_PACKETS = ReadIf(
    "for traffic that has packets", lambda s: s.traffic.models != {"full-buffer"} or s.overlapping
)
_SHARING = ReadIf("where stations cooperate", lambda s: s.has_links_between(range(s.network.cells)))
_LINKED = ReadIf(
    "where stations cooperate or hand over", lambda s: _SHARING.holds(s) or s.mobility.moves
)
_BETWEEN_SITES = ReadIf(
    "as a matrix, or where different sites cooperate",
    lambda s: (
        isinstance(s.backhaul.latency_ms, tuple)
        or s.has_links_between(s.layout.cell_sites or range(s.network.cells))
        or (s.mobility.moves and len(s.layout.sites) > 1)
    ),
)
_UNTRACED = ReadIf(
    "on links without a backhaul.capacity_path",
    lambda s: not all(map(all, s.backhaul.capacity_path)),
)


def _radio(value: Any) -> Any:
    if not (isinstance(value, str) and value in RADIOS):
        raise ValueError(f"must be one of {', '.join(RADIOS)}{suggestion(str(value), RADIOS)}")
    return value


class RadioKeys(Section):
    model: Annotated[str, BeforeValidator(_radio)] = key(
        DEFAULT_RADIO, "The radio; the channel models tr38901 and paths call for ofdm"
    )

    @property
    def entry(self) -> Radio:
        return RADIOS[self.model]


class NetworkKeys(Section):
    cells: Annotated[Whole, between(1, limits.MAX_CELLS)] = key(
        2, "K: cells, each with one base station; a layout sets it"
    )
    mobiles_per_cell: Annotated[Whole, between(1, limits.MAX_MOBILES_PER_CELL), DROPPED] = key(
        1, "Mobiles in a cell, each with its own queue and traffic"
    )
    bs_antennas: Annotated[Whole, between(1, limits.MAX_BS_ANTENNAS)] = key(
        3, "M: antennas at a base station; on the flat radio, at least as many as at a mobile"
    )
    ms_antennas: Annotated[Whole, between(1, limits.MAX_MS_ANTENNAS)] = key(
        2, "N: antennas at a mobile"
    )
    bandwidth_mhz: Annotated[Real, between(1e-3, 1e5)] = key(10, "W: bandwidth")
    frame_ms: Annotated[Real, between(1e-3, 1e4)] = key(5, "tau: length of a frame")


class CooperationKeys(Section):
    clusters: Annotated[Any, BeforeValidator(cluster_lists), _CLUSTERS] = key(
        None, "Who cooperates: all, site, none, or lists of cells; site with a layout, and else all"
    )
    measured_cells: Annotated[Whole, between(1, limits.MAX_CLUSTER_CELLS), _MEASURED] = key(
        4,
        "How many cells a mobile measures. Their links fade, and under priced or pooled they have "
        "its CSIT",
    )
    sites: Annotated[Any, BeforeValidator(site_choice), _PRICED, LAID_OUT] = key(
        "all",
        "Between which sites priced or pooled exchanges anything: all, own, or a list of names",
    )
    joint_sites: Annotated[Any, BeforeValidator(site_choice), _PRICED, LAID_OUT] = key(
        "all", "Between which of those it also shares data, likewise"
    )
    cluster_cells: Annotated[Whole, between(1, limits.MAX_POOLED_SENDERS), _PRICED] = key(
        3, "How many of the measured cells may send to a mobile jointly"
    )
    window_db: Annotated[Unbounded, Field(ge=0), _PRICED] = key(
        15, "How much weaker than the mobile's own cell such a helper may be"
    )


class PhyKeys(Section):
    max_rate: Annotated[Unbounded, Field(ge=0.01)] = key(
        math.inf, "The most bit/s/Hz that a stream carries"
    )
    mcs_table: Annotated[Whole, between(1, 2)] = key(
        2, "TS 38.214's table 1, up to 64QAM, or table 2, up to 256QAM"
    )
    harq_transmissions: Annotated[Whole, between(1, 16)] = key(
        4, "How often a block is sent before its bits go back to the queue"
    )


class ChannelKeys(Section):
    model: Literal["finite", "rayleigh", "file", "tr38901", "paths"] = key(
        "finite",
        "Fading law; the default becomes rayleigh with aged error, a layout or several mobiles",
    )
    path: Annotated[str | None, _FILE] = key(None, "An .npz, .npy, .mat or HDF5 file")
    gain_db: PerLink[Annotated[Real, between(-300, 200)]] = key(
        0, "Power gain of each link: one value, or a matrix [ms][bs]"
    )
    speed_kmh: Annotated[Real, between(0, 1000)] | None = key(
        None, "With a layout, the mobiles' speed. By default 3 on ofdm; flat frames fade afresh"
    )


class TrafficKeys(Section):
    model: PerCell[Literal["poisson", "full-buffer", "ftp3", "xr", "periodic", "trace"]] = key(
        "poisson", "Traffic source"
    )
    packets_per_s: Annotated[PerCell[Annotated[Real, Field(ge=0)]], _POISSON] = key(
        6, "Arrival rate"
    )
    mean_packet_mbit: Annotated[PerCell[Mbit], _POISSON] = key(
        5, "Mean of the exponential packet size"
    )
    buffer_mbit: PerCell[Mbit] = key(54, "Size of the queue; bits beyond it are dropped")
    delay_budget_ms: Annotated[PerCell[Annotated[Real, between(0, 1e9)]] | None, _PACKETS] = key(
        None, "The share of packets within it is reported; 10 for xr, a period, or otherwise 100"
    )
    on_time_target: Annotated[PerCell[Share] | None, _PACKETS] = key(
        None,
        "The share of packets that should meet the delay budget; 0.99 for xr, periodic or "
        "a budget that is set, and otherwise 0",
    )
    files_per_s: Annotated[PerCell[Annotated[Real, Field(ge=0)]], _FTP3] = key(5, "Arrival rate")
    file_mbit: Annotated[PerCell[Mbit], _FTP3] = key(4, "Size of every file; 4 is 0.5 MB")
    rate_mbps: Annotated[PerCell[Annotated[Real, between(0.001, 1e6)]], _XR] = key(30, "Mean rate")
    period_ms: Annotated[PerCell[Annotated[Real, between(0.001, 1e6)]], _PERIODIC] = key(
        10, "From one packet to the next. Each mobile starts at a time of its own"
    )
    packet_bytes: Annotated[PerCell[Annotated[Real, between(1, 1e9)]], _PERIODIC] = key(
        100, "Size of every packet"
    )
    path: Annotated[PerCell[str], _TRACE] = key("", "A table of times and sizes, or of rates")
    repeat: Annotated[PerCell[Annotated[bool, Field(strict=True)]], _TRACE] = key(
        True, "Start again at its end"
    )
    time_column: Annotated[PerCell[Column], _TRACE] = key(
        "", "The column of times, by heading or number; by default Time"
    )
    size_column: Annotated[PerCell[Column], _TRACE] = key(
        "", "The column of sizes, likewise; by default Length"
    )
    time_kind: Annotated[
        PerCell[Literal["auto", "arrival", "gap-to-next", "gap-from-previous"]], _TRACE
    ] = key("auto", "What the time column holds; auto takes arrival, unless it looks like gaps")
    time_unit: Annotated[PerCell[Literal["auto", "day", "s", "ms", "us", "ns"]], _TRACE] = key(
        "auto", "With auto, the table's unit, or a Unix time's, or else s"
    )
    size_unit: Annotated[PerCell[SizeUnit], _TRACE] = key(
        "auto", "With auto, the table's unit, or else byte; the last four are rates"
    )
    video_fps: Annotated[PerCell[Annotated[Real, between(0, 1e6)]], _TRACE] = key(
        0, "Rows a second, for a table of sizes without times"
    )
    decimal_mark: Annotated[PerCell[Literal["auto", ".", ","]], _TRACE] = key(
        "auto", "The decimal mark, if the table's numbers do not show it"
    )
    services: Annotated[tuple[dict[str, Any], ...], BeforeValidator(service_list)] = key(
        [], "Kinds of mobiles, each with a name, a share and any of these keys"
    )

    @property
    def models(self) -> set[str]:
        """Of all cells and services."""
        own = [service.get("model", self.model) for service in self.services] or [self.model]
        return {model for models in own for model in as_list(models)}


class PowerKeys(Section):
    budget_db: PerCell[PowerDb] = key(12, "Budget for a station's mean power, over the noise")
    peak_db: PerCell[PowerDb] | None = key(None, "The most that a station radiates in a frame")
    budget_dbm: PerCell[PowerDbm] | None = key(
        None, "With a layout, in place of budget_db; by default the environment's"
    )
    peak_dbm: PerCell[PowerDbm] | None = key(None, "With a layout, in place of peak_db")

    @property
    def mean_limit_db(self) -> tuple[float, ...]:
        """The budget, or the peak where that is lower."""
        return tuple(map(min, self.budget_db, self.peak_db or self.budget_db))


class LinkFault(Section):
    sender: Annotated[Whole, Field(ge=0)] | None = Field(None, alias="from")
    receiver: Annotated[Whole, Field(ge=0)] | None = Field(None, alias="to")


class Loss(LinkFault):
    frame: Annotated[Whole, between(0, limits.MAX_FRAMES)]
    message: Literal["StateShare", "DataShare"]


class Outage(LinkFault):
    start_frame: Annotated[Whole, between(0, limits.MAX_FRAMES)]
    end_frame: Frames | None = None


class BackhaulKeys(Section):
    budget_mbps: Annotated[PerCell[MbpsOrUnlimited] | None, _SHARING] = key(
        None, "Budget for a station's mean common rate, or inf; by default 1.1 W log2(1 + SNR)"
    )
    capacity_mbps: Annotated[PerLink[MbpsOrUnlimited], _LINKED, _UNTRACED] = key(
        1000, "Hard limit of each directed link, or inf: one value, or a matrix [from][to]"
    )
    capacity_path: Annotated[PerLink[str], _LINKED] = key(
        "", "Rates over time or a mahimahi trace, for capacity_mbps: one file, or [from][to]"
    )
    loss_probability: Annotated[PerLink[Share], _LINKED] = key(
        0, "Chance that a link loses a message: one value, or a matrix [from][to]"
    )
    latency_ms: Annotated[
        float | tuple[tuple[float, ...], ...],
        BeforeValidator(one_or_per_link),
        _LINKED,
        _BETWEEN_SITES,
    ] = key(0, "Latency: one value for all links between sites, or a matrix [from][to]")
    sites: Annotated[dict[str, SiteLink], BeforeValidator(site_links), LAID_OUT] = key(
        {}, f"Each site's one link to the core, which its cells share, as {SITES}"
    )
    outages: Annotated[tuple[Outage, ...], BeforeValidator(_outages), _LINKED] = key(
        [], f"When links are down, as {_OUTAGES}"
    )
    losses: Annotated[tuple[Loss, ...], BeforeValidator(_losses), _LINKED] = key(
        [], f"Messages that are lost, as {_LOSSES}"
    )


class ControlKeys(Section):
    policy: Annotated[str | tuple[str, ...], BeforeValidator(policy_per_cell)] = key(
        "learned", f"What sets power and rate ({', '.join(policy_names())}, FILE.py:Class)"
    )
    parameters: Annotated[dict[str, Any], BeforeValidator(plain_table)] = key(
        {}, "Arguments for a plug-in's __init__, as {margin = 0.5}; on ofdm, also its settings"
    )
    scheduler: Annotated[
        Literal["proportional-fair", "shortest-first", "round-robin"], _SEVERAL
    ] = key("proportional-fair", "Which of a cell's mobiles is served in a frame")
    threshold_mbit: PerCell[Mbit] | None = key(
        None, "The queue length of the threshold cost; by default half the buffer"
    )
    block_error_target: PerCell[Annotated[Real, between(0.0001, 0.9)]] = key(
        0.1, "The share of blocks that the outer loop lets fail"
    )

    @property
    def policies(self) -> tuple[str, ...]:
        """Each once."""
        return (self.policy,) if isinstance(self.policy, str) else tuple(dict.fromkeys(self.policy))

    def policy_of(self, cell: int) -> str:
        return self.policy if isinstance(self.policy, str) else self.policy[cell]

    @property
    def plugged_in(self) -> bool:
        return any(name not in policy_names() for name in self.policies)
