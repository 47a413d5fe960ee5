"""Every scenario key, with its default (the `paper` preset), its range and its meaning.

Keys that take one value or a list are validated with the cell count as context, and held as a
tuple with one entry for each cell. None marks a default that `resolve` derives.
"""

import math
import re
from functools import cache
from typing import Annotated, Any, Literal, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo

from bs_agent.policies import table
from pco_core import limits
from pcomimo.scenarios.clusters import has_links_between
from pcomimo.scenarios.conditions import ReadIf, read_with
from pcomimo.scenarios.nearest import suggestion

SCENARIO_FORMAT = 2
POLICIES = tuple(name for name in table.POLICIES if name != table.PLUG_IN)
PASSED_CLASS = "<class>"
"""Stands for the file of a plug-in that was passed from Python."""


def _number(value: Any) -> Any:
    if isinstance(value, bool | str) or value != value:
        raise ValueError("must be a number")
    return value


def _finite(value: Any) -> Any:
    if _number(value) in (math.inf, -math.inf):
        raise ValueError("must be a finite number")
    return value


def _per_cell(value: Any, info: ValidationInfo) -> Any:
    cells = (info.context or {})["cells"]
    if not isinstance(value, list | tuple):
        return (value,) * cells
    if len(value) != cells:
        raise ValueError(f"must be one value, or a list of {cells}: one for each cell")
    return value


def _per_link(value: Any, info: ValidationInfo) -> Any:
    cells = (info.context or {})["cells"]
    if not isinstance(value, list | tuple):
        return ((value,) * cells,) * cells
    if len(value) != cells or any(
        not isinstance(r, list | tuple) or len(r) != cells for r in value
    ):
        axes = "[ms][bs]" if info.field_name == "gain_db" else "[from][to]"
        raise ValueError(f"must be one value, or {cells} lists of {cells}, as {axes}")
    return value


def _one_or_per_link(value: Any, info: ValidationInfo) -> Any:
    """For a key whose one value does not mean the same on every link."""
    rows = _per_link(value, info) if isinstance(value, list | tuple) else [[value]]
    if not all(type(item) in (int, float) and 0 <= item <= 1e6 for row in rows for item in row):
        raise ValueError("must be a number from 0 to 1,000,000, or a matrix of them")
    return value


def _tables(value: Any, kind: type[BaseModel], one: str, example: str) -> Any:
    fields = {field.alias or name: field for name, field in kind.model_fields.items()}
    tables = [value] if isinstance(value, dict) else value
    if not isinstance(tables, list | tuple) or not all(isinstance(t, dict) for t in tables):
        raise ValueError(f"must be a list of tables, such as {example}")
    if len(tables) > limits.MAX_OUTAGES:
        raise ValueError(f"must list at most {limits.MAX_OUTAGES:,}")
    for given in tables:
        for name in given.keys() - fields:
            raise ValueError(f"{one} has no key {name}; write it as in {example}")
        for name in (name for name in fields if fields[name].is_required() and name not in given):
            raise ValueError(f"{one} needs a {name}, as in {example}")
    return tables


_OUTAGES = "[{from = 0, to = 1, start_frame = 1000, end_frame = 2000}]"
_LOSSES = '[{from = 0, to = 1, frame = 5, message = "DataShare"}]'


def _outages(value: Any) -> Any:
    return _tables(value, Outage, "an outage", _OUTAGES)


def _losses(value: Any) -> Any:
    return _tables(value, Loss, "a loss", _LOSSES)


def _policy(value: Any) -> Any:
    text = value if isinstance(value, str) else ""
    if text in POLICIES or re.fullmatch(rf"(?s)(.+\.py|{PASSED_CLASS}):\w+", text):
        return value
    names = f"must be one of {', '.join(POLICIES)}, or a plug-in as FILE.py:Class"
    raise ValueError(names + suggestion(text, POLICIES))


def _policies(value: Any, info: ValidationInfo) -> Any:
    """One name stands for a list that repeats it."""
    names = tuple(map(_policy, _per_cell(value, info)))
    return names if len(set(names)) > 1 else names[0]


def _is_plain(value: Any) -> bool:
    if isinstance(value, dict):
        return all(isinstance(name, str) and _is_plain(item) for name, item in value.items())
    if isinstance(value, list):
        return all(map(_is_plain, value))
    return isinstance(value, str | int | float) and value == value


def _parameters(value: Any) -> Any:
    if not (isinstance(value, dict) and _is_plain(value)):
        raise ValueError("must be a table of numbers, text, true or false, and lists of them")
    return dict(sorted(value.items()))


def _clusters(value: Any) -> Any:
    if value in (None, "all", "site", "none"):
        return value
    listed = isinstance(value, list | tuple) and all(isinstance(c, list | tuple) for c in value)
    if not listed or any(type(cell) is not int for cluster in value for cell in cluster):
        raise ValueError("must be all, site, none, or lists of cells such as [[0, 1], [2, 3]]")
    return tuple(tuple(sorted(cluster)) for cluster in value if cluster)


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _axes(value: Any) -> Any:
    listed = isinstance(value, list | tuple) and all(isinstance(name, str) for name in value)
    return ", ".join(value) if listed else value


def _index(value: Any) -> Any:
    if not isinstance(value, dict):
        raise ValueError("must be a table, such as {subcarrier = 0}")
    return {str(axis).lower(): _entries(entries) for axis, entries in value.items()}


def _entries(value: Any) -> Any:
    if value == "sum":
        return value
    entries = _as_list(value)
    whole = all(type(entry) in (int, float) and entry >= 0 and entry % 1 == 0 for entry in entries)
    if not (entries and whole and len(set(entries)) == len(entries)):
        raise ValueError('each must be a whole number from 0, a list of different ones, or "sum"')
    return int(entries[0]) if len(entries) == 1 else tuple(map(int, entries))


def _column(value: Any) -> Any:
    if not (isinstance(value, str) or (type(value) is int and value >= 1)):
        raise ValueError("must be a heading in quotes, or a number from 1")
    return value


def _between(low: float, high: float) -> Any:
    return Field(ge=low, le=high)


def _key(default: Any, meaning: str) -> Any:
    return Field(default, description=meaning, validate_default=True)


_Value = TypeVar("_Value")
PerCell = Annotated[tuple[_Value, ...], BeforeValidator(_per_cell)]
PerLink = Annotated[tuple[tuple[_Value, ...], ...], BeforeValidator(_per_link)]
Whole = Annotated[int, BeforeValidator(_finite)]
Real = Annotated[float, BeforeValidator(_finite)]
Unbounded = Annotated[float, BeforeValidator(_number)]

Seed = Annotated[Whole, _between(0, 2**63 - 1)]
Frames = Annotated[Whole, _between(1, limits.MAX_FRAMES)]
Streams = Annotated[Whole, _between(0, limits.MAX_MS_ANTENNAS)]
Share = Annotated[Real, _between(0, 1)]
PowerDb = Annotated[Real, _between(-50, 200)]
PowerDbm = Annotated[Real, _between(-30, 70)]
Mbit = Annotated[Real, _between(1e-6, 1e6)]
Mbps = Annotated[Real, _between(0, 1e9)]
Column = Annotated[str | int, BeforeValidator(_column)]
SizeUnit = Literal[
    "auto", "bit", "byte", "kbit", "kbyte", "mbit", "mbyte", "bps", "kbps", "mbps", "gbps"
]
MbpsOrUnlimited = Annotated[Unbounded, Field(ge=0)]


_FINITE = read_with("channel.model", "finite")
_FILE = read_with("channel.model", "file")
_GAUSSIAN = read_with("channel.error", "gaussian")
_MISMATCH = read_with("channel.error", "mismatch")
_AGED = read_with("channel.error", "aged")
_NR = read_with("phy.link", "nr")
_POISSON = read_with("traffic.model", "poisson")
_FTP3 = read_with("traffic.model", "ftp3")
_XR = read_with("traffic.model", "xr")
_TRACE = read_with("traffic.model", "trace")
_TABLE = read_with("layout.model", "sites", "gains")
_MAP = read_with("layout.model", "hexagonal", "sites")
_GRID = read_with("layout.model", "hexagonal")
_LAYOUT = read_with("layout.model", "hexagonal", "sites", "gains")
_PRICED = read_with("control.policy", "priced")
_COSTS = read_with("control.policy", "learned", "adaptive", "optimal")
_PRICES = read_with(
    "control.policy", "learned", "adaptive", "priced", "channel-aware", "olla", "max-weight"
)
_CAPPED = read_with(
    "control.policy",
    "learned",
    "adaptive",
    "priced",
    "channel-aware",
    "olla",
    "max-weight",
    "optimal",
)
_ADAPTIVE = read_with("control.policy", "adaptive")
_OUTER_LOOP = read_with("control.policy", "olla", "max-weight", "independent", "priced")
_OPTIMAL = read_with("control.policy", "optimal")
_FIXED = read_with("control.policy", "fixed")
_DROPPED = ReadIf("where no table of gains lists the mobiles", lambda s: s.layout.model != "gains")
_CARRIER = ReadIf(
    "for path loss or with channel.speed_kmh",
    lambda s: _MAP.holds(s) or s.channel.speed_kmh is not None,
)
_INDOORS = ReadIf("where some mobiles are indoors", lambda s: s.layout.indoor_fraction)
_DRAWN = ReadIf("with a layout or several mobiles in a cell", lambda s: s.draws_links)
_SEVERAL = ReadIf(
    "with several mobiles in a cell", lambda s: s.layout.given or s.network.mobiles_per_cell > 1
)
_CLUSTERS = ReadIf(
    'by policies that cooperate in fixed clusters; priced heeds only "none"',
    lambda s: (
        s.cooperation.clusters == "none"
        if s.control.overlapping
        else any(traits.in_clusters for traits in s.control.traits)
    ),
)
_MEASURED = ReadIf(
    "by priced, or where it is above layout.faded_links",
    lambda s: (
        s.control.overlapping
        or (s.draws_links and s.cooperation.measured_cells > s.layout.faded_links)
    ),
)
_SPLIT = ReadIf(
    "by policies that do not design their own beams",
    lambda s: (
        "stream-choice" in s.control.without
        or not all(traits.chooses_streams for traits in s.control.traits)
    ),
)
_SCHEDULED = ReadIf(
    "by policies other than priced, which has its own rule",
    lambda s: s.control.policies != ("priced",) or "own-schedule" in s.control.priced_without,
)
_PLUG_IN = ReadIf("by plug-ins", lambda s: s.control.plugged_in)
_PACKETS = ReadIf(
    "for traffic that has packets",
    lambda s: set(s.traffic.model) != {"full-buffer"} or s.control.overlapping,
)
_LINKED = ReadIf("where stations cooperate", lambda s: has_links_between(s, range(s.network.cells)))
_BETWEEN_SITES = ReadIf(
    "as a matrix, or where different sites cooperate",
    lambda s: (
        isinstance(s.backhaul.latency_ms, tuple)
        or has_links_between(s, s.layout.cell_sites or range(s.network.cells))
    ),
)
_UNTRACED = ReadIf(
    "on links without a backhaul.capacity_path",
    lambda s: not all(map(all, s.backhaul.capacity_path)),
)


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, defer_build=True, serialize_by_alias=True
    )


class NetworkKeys(Section):
    cells: Annotated[Whole, _between(1, limits.MAX_CELLS)] = _key(
        2, "K: cells, each with one base station; a layout sets it"
    )
    mobiles_per_cell: Annotated[Whole, _between(1, limits.MAX_MOBILES_PER_CELL), _DROPPED] = _key(
        1, "Mobiles in a cell, each with its own queue and traffic"
    )
    bs_antennas: Annotated[Whole, _between(1, limits.MAX_BS_ANTENNAS)] = _key(
        3, "M: antennas at a base station, at least as many as at a mobile"
    )
    ms_antennas: Annotated[Whole, _between(1, limits.MAX_MS_ANTENNAS)] = _key(
        2, "N: antennas at a mobile"
    )
    bandwidth_mhz: Annotated[Real, _between(1e-3, 1e5)] = _key(10, "W: bandwidth")
    frame_ms: Annotated[Real, _between(1e-3, 1e4)] = _key(5, "tau: length of a frame")


class LayoutKeys(Section):
    model: Literal["none", "hexagonal", "sites", "gains"] = _key(
        "none", "Where mean gains come from: a grid, a table of sites, or a table of gains"
    )
    path: Annotated[str | None, _TABLE] = _key(None, "The table")
    environment: Annotated[Literal["uma", "umi"], _MAP] = _key(
        "uma", "TR 38.901's urban macro or micro"
    )
    rings: Annotated[Whole, _between(0, 12), _GRID] = _key(1, "Rings of sites round the first")
    sectors: Annotated[Whole, _between(1, 6), _LAYOUT] = _key(3, "Cells at a site")
    site_distance_m: Annotated[Annotated[Real, _between(100, 1e5)] | None, _MAP] = _key(
        None, "Distance between sites; by default 500 (uma), 200 (umi) or the table's"
    )
    site_height_m: Annotated[Annotated[Real, _between(2, 500)] | None, _MAP] = _key(
        None, "Height of the antennas; by default 25 (uma) or 10 (umi)"
    )
    carrier_ghz: Annotated[Real, _between(0.5, 100), _LAYOUT, _CARRIER] = _key(
        3.5, "Carrier frequency"
    )
    noise_figure_db: Annotated[Real, _between(0, 50), _LAYOUT] = _key(9, "A mobile's noise figure")
    indoor_fraction: Annotated[Share, _MAP] = _key(0.8, "Share of mobiles that are indoors")
    high_loss_fraction: Annotated[Share, _MAP, _INDOORS] = _key(
        0, "Share of the indoor ones behind high-loss walls"
    )
    seed: Annotated[Seed | None, _MAP] = _key(
        None, "Seed of the mobiles' places; by default the run's"
    )
    faded_links: Annotated[Whole, _between(1, limits.MAX_CELLS), _DRAWN] = _key(
        8, "How many of a mobile's strongest links fade; the others add their mean interference"
    )
    cell_sites: tuple[Whole, ...] | None = _key(None, "Each cell's site; the layout sets it")

    @property
    def given(self) -> bool:
        return self.model != "none"


class CooperationKeys(Section):
    clusters: Annotated[Any, BeforeValidator(_clusters), _CLUSTERS] = _key(
        None, "Who cooperates: all, site, none, or lists of cells; site with a layout, and else all"
    )
    measured_cells: Annotated[Whole, _between(1, limits.MAX_CLUSTER_CELLS), _MEASURED] = _key(
        4, "How many cells a mobile measures. Their links fade, and under priced they have its CSIT"
    )
    cluster_cells: Annotated[Whole, _between(1, limits.MAX_SENDERS), _PRICED] = _key(
        3, "How many of the measured cells may send to a mobile jointly"
    )
    window_db: Annotated[Unbounded, Field(ge=0), _PRICED] = _key(
        15, "How much weaker than the mobile's own cell such a helper may be"
    )


class PhyKeys(Section):
    scheme: Literal["pco", "full", "coordinated", "unidirectional"] = _key(
        "pco", "Sets the default split into common and private streams"
    )
    precoder: Annotated[Literal["dominant", "aligned"], _SPLIT] = _key(
        "dominant", "Beams on the strongest eigenmodes, or also arriving orthogonal to each other"
    )
    receiver: Literal["zf", "mmse"] = _key("zf", "How a mobile separates its streams")
    max_rate: Annotated[Unbounded, Field(ge=0.01)] = _key(
        math.inf, "The most bit/s/Hz that a stream carries"
    )
    link: Literal["shannon", "nr"] = _key(
        "shannon", "Blocks of any size at Shannon's limit, or NR transport blocks with HARQ"
    )
    mcs_table: Annotated[Whole, _between(1, 2), _NR] = _key(
        2, "TS 38.214's table 1, up to 64QAM, or table 2, up to 256QAM"
    )
    harq_transmissions: Annotated[Whole, _between(1, 16), _NR] = _key(
        4, "How often a block is sent before its bits go back to the queue"
    )
    common_streams: PerCell[Streams] | None = _key(None, "Overrides the scheme's common streams")
    private_streams: PerCell[Streams] | None = _key(None, "Overrides the scheme's private streams")
    rotate: Annotated[bool, Field(strict=True)] | None = _key(
        None, "Move the stream counts on by one cell each frame; by default only for coordinated"
    )


class ChannelKeys(Section):
    model: Literal["finite", "rayleigh", "file"] = _key(
        "finite",
        "Fading law; the default becomes rayleigh with aged error, a layout or several mobiles",
    )
    states: Annotated[Whole, _between(1, 10**6), _FINITE] = _key(
        20, "How many channel matrices each link can take (its codebook)"
    )
    codebook_seed: Annotated[Seed, _FINITE] = _key(
        1, "Seed of the codebooks, apart from the run's seed"
    )
    path: Annotated[str | None, _FILE] = _key(None, "An .npz, .npy, .mat or HDF5 file")
    variable: Annotated[str, _FILE] = _key(
        "", "The channel's name in it; by default h, or its only array"
    )
    csit_variable: Annotated[str, _FILE] = _key(
        "h_hat", "The CSIT's name; without one, the error makes it"
    )
    axes: Annotated[str, BeforeValidator(_axes), _FILE] = _key(
        "", "A layout such as sionna or matlab, or a list such as 'frame, ms*rx, bs*tx'"
    )
    index: Annotated[dict[str, Any], BeforeValidator(_index), _FILE] = _key(
        {}, "What to take of an axis, from 0, as {subcarrier = 3, ms = [0, 4], path = 'sum'}"
    )
    normalise: Annotated[Literal["none", "direct", "each-link"] | None, _FILE] = _key(
        None, "Scale the direct links together, or each link, to a mean power of 1"
    )
    gain_db: PerLink[Annotated[Real, _between(-300, 200)]] = _key(
        0, "Power gain of each link: one value, or a matrix [ms][bs]"
    )
    error: Literal["gaussian", "mismatch", "aged"] = _key(
        "gaussian", "CSIT error; a channel file may bring its own"
    )
    error_variance: Annotated[Share, _GAUSSIAN] = _key(
        0.0225, "Variance of the error; 0 is perfect CSIT"
    )
    mismatch_probability: Annotated[Share, _MISMATCH] = _key(
        0.15, "Chance that a link's CSIT is a wrong matrix"
    )
    doppler_hz: Annotated[Real, _between(0, 1e5), _AGED] = _key(7, "Largest Doppler shift")
    speed_kmh: Annotated[Real, _between(0, 1000)] | None = _key(
        None, "With a layout, the mobiles' speed; without it each frame fades afresh"
    )
    csit_age_frames: Annotated[Whole, _between(0, 10**6), _AGED] = _key(1, "Age of the CSIT")


class TrafficKeys(Section):
    model: PerCell[Literal["poisson", "full-buffer", "ftp3", "xr", "trace"]] = _key(
        "poisson", "Traffic source"
    )
    packets_per_s: Annotated[PerCell[Annotated[Real, Field(ge=0)]], _POISSON] = _key(
        6, "Arrival rate"
    )
    mean_packet_mbit: Annotated[PerCell[Mbit], _POISSON] = _key(
        5, "Mean of the exponential packet size"
    )
    buffer_mbit: PerCell[Mbit] = _key(54, "Size of the queue; bits beyond it are dropped")
    delay_budget_ms: Annotated[PerCell[Annotated[Real, _between(0, 1e9)]] | None, _PACKETS] = _key(
        None, "The share of packets within this delay is reported; 10 for xr, and otherwise 100"
    )
    on_time_target: Annotated[PerCell[Share] | None, _PACKETS] = _key(
        None,
        "The share of packets that should meet the delay budget; 0.99 for xr or "
        "a budget that is set, and otherwise 0",
    )
    files_per_s: Annotated[PerCell[Annotated[Real, Field(ge=0)]], _FTP3] = _key(5, "Arrival rate")
    file_mbit: Annotated[PerCell[Mbit], _FTP3] = _key(4, "Size of every file; 4 is 0.5 MB")
    rate_mbps: Annotated[PerCell[Annotated[Real, _between(0.001, 1e6)]], _XR] = _key(
        30, "Mean rate"
    )
    path: Annotated[PerCell[str], _TRACE] = _key("", "A table of times and sizes, or of rates")
    repeat: Annotated[PerCell[Annotated[bool, Field(strict=True)]], _TRACE] = _key(
        True, "Start again at its end"
    )
    time_column: Annotated[PerCell[Column], _TRACE] = _key(
        "", "The column of times, by heading or number; by default Time"
    )
    size_column: Annotated[PerCell[Column], _TRACE] = _key(
        "", "The column of sizes, likewise; by default Length"
    )
    time_kind: Annotated[
        PerCell[Literal["auto", "arrival", "gap-to-next", "gap-from-previous"]], _TRACE
    ] = _key("auto", "What the time column holds; auto takes arrival, unless it looks like gaps")
    time_unit: Annotated[PerCell[Literal["auto", "day", "s", "ms", "us", "ns"]], _TRACE] = _key(
        "auto", "With auto, the table's unit, or a Unix time's, or else s"
    )
    size_unit: Annotated[PerCell[SizeUnit], _TRACE] = _key(
        "auto", "With auto, the table's unit, or else byte; the last four are rates"
    )
    video_fps: Annotated[PerCell[Annotated[Real, _between(0, 1e6)]], _TRACE] = _key(
        0, "Rows a second, for a table of sizes without times"
    )
    decimal_mark: Annotated[PerCell[Literal["auto", ".", ","]], _TRACE] = _key(
        "auto", "The decimal mark, if the table's numbers do not show it"
    )


class PowerKeys(Section):
    budget_db: PerCell[PowerDb] = _key(12, "Budget for a station's mean power, over the noise")
    peak_db: PerCell[PowerDb] | None = _key(None, "The most that a station radiates in a frame")
    budget_dbm: PerCell[PowerDbm] | None = _key(
        None, "With a layout, in place of budget_db; 46 for uma and 41 for umi"
    )
    peak_dbm: PerCell[PowerDbm] | None = _key(None, "With a layout, in place of peak_db")
    circuit_db: PerCell[Annotated[Unbounded, Field(le=200)]] = _key(
        -10, "Power that a station uses whenever it radiates; -inf for none"
    )

    @property
    def mean_limit_db(self) -> tuple[float, ...]:
        """The budget, or the peak where that is lower."""
        return tuple(map(min, self.budget_db, self.peak_db or self.budget_db))


class LinkFault(Section):
    sender: Annotated[Whole, Field(ge=0)] | None = Field(None, alias="from")
    receiver: Annotated[Whole, Field(ge=0)] | None = Field(None, alias="to")


class Loss(LinkFault):
    frame: Annotated[Whole, _between(0, limits.MAX_FRAMES)]
    message: Literal["StateShare", "DataShare"]


class Outage(LinkFault):
    start_frame: Annotated[Whole, _between(0, limits.MAX_FRAMES)]
    end_frame: Frames | None = None


class BackhaulKeys(Section):
    budget_mbps: Annotated[PerCell[MbpsOrUnlimited] | None, _LINKED] = _key(
        None, "Budget for a station's mean common rate, or inf; by default 1.1 W log2(1 + SNR)"
    )
    capacity_mbps: Annotated[PerLink[MbpsOrUnlimited], _LINKED, _UNTRACED] = _key(
        1000, "Hard limit of each directed link, or inf: one value, or a matrix [from][to]"
    )
    capacity_path: Annotated[PerLink[str], _LINKED] = _key(
        "", "Rates over time or a mahimahi trace, for capacity_mbps: one file, or [from][to]"
    )
    loss_probability: Annotated[PerLink[Share], _LINKED] = _key(
        0, "Chance that a link loses a message: one value, or a matrix [from][to]"
    )
    latency_ms: Annotated[
        float | tuple[tuple[float, ...], ...],
        BeforeValidator(_one_or_per_link),
        _LINKED,
        _BETWEEN_SITES,
    ] = _key(0, "Latency: one value for all links between sites, or a matrix [from][to]")
    outages: Annotated[tuple[Outage, ...], BeforeValidator(_outages), _LINKED] = _key(
        [], f"When links are down, as {_OUTAGES}"
    )
    losses: Annotated[tuple[Loss, ...], BeforeValidator(_losses), _LINKED] = _key(
        [], f"Messages that are lost, as {_LOSSES}"
    )


Ingredient = Literal[
    "stream-choice", "idle-cells", "turns", "interference-price", "back-off", "potential"
]
PricedIngredient = Literal["harm", "potential", "learned-error", "own-schedule"]


class ControlKeys(Section):
    policy: Annotated[str | tuple[str, ...], BeforeValidator(_policies)] = _key(
        "learned", f"What sets power and rate ({', '.join(POLICIES)}, FILE.py:Class)"
    )
    parameters: Annotated[dict[str, Any], BeforeValidator(_parameters), _PLUG_IN] = _key(
        {}, "Keyword arguments for a plug-in's __init__, such as {margin = 0.5}"
    )
    scheduler: Annotated[
        Literal["proportional-fair", "shortest-first", "round-robin"], _SEVERAL, _SCHEDULED
    ] = _key("proportional-fair", "Which of a cell's mobiles is served in a frame")
    weight: Annotated[PerCell[Annotated[Real, _between(1e-6, 1e6)]], _COSTS] = _key(
        1, "beta, the weight of a cell's cost"
    )
    cost: Annotated[PerCell[Literal["queue", "threshold"]], _COSTS] = _key(
        "queue", "Minimise the mean queue, or the chance of reaching threshold_mbit"
    )
    threshold_mbit: PerCell[Mbit] | None = _key(
        None, "The queue length of the threshold cost; by default half the buffer"
    )
    drop_price: Annotated[PerCell[Annotated[Real, _between(0, 1e6)]], _COSTS] = _key(
        3,
        "The penalty for dropping a bit. It equals the cost of keeping the bit queued for this "
        "many times as long as a full buffer takes to send",
    )
    sharpness: Annotated[Real, _between(0.1, 1000)] = _key(
        4, "eta. A block is reported as near if its rate is within 2/eta bit/s/Hz of the capacity"
    )
    power_cap_factor: Annotated[PerCell[Annotated[Real, _between(0.001, 1e6)]], _CAPPED] = _key(
        10, "Cap on one stream's power, as a multiple of the budget"
    )
    price_step: Annotated[Real, _between(0, 0.1), _PRICES] = _key(
        0.002, "Starting step size of both prices; 0 holds them fixed"
    )
    power_price: Annotated[PerCell[Annotated[Real, _between(1e-30, 1e30)]] | None, _PRICES] = _key(
        None, "Starting price of power; by default about what spends the budget"
    )
    backhaul_price: Annotated[PerCell[Annotated[Real, _between(0, 1e30)]], _PRICES] = _key(
        0, "Starting price of backhaul"
    )
    without: Annotated[tuple[Ingredient, ...], BeforeValidator(_as_list), _ADAPTIVE] = _key(
        [], "Ingredients to leave out, to see what they gain"
    )
    priced_without: Annotated[tuple[PricedIngredient, ...], BeforeValidator(_as_list), _PRICED] = (
        _key([], "Ingredients to leave out, to see what they gain")
    )
    block_error_target: Annotated[PerCell[Annotated[Real, _between(0.0001, 0.9)]], _OUTER_LOOP] = (
        _key(0.1, "The share of blocks that the outer loop lets fail")
    )
    queue_levels: Annotated[
        Annotated[Whole, _between(limits.MIN_QUEUE_LEVELS, 10**6)] | None, _OPTIMAL
    ] = _key(None, "Levels of each queue; 49, or 8 for each mean packet that the buffer holds")
    power_levels: Annotated[Whole, _between(3, 1000), _OPTIMAL] = _key(
        11, "Powers of a stream besides zero, from a tenth of the budget to the cap"
    )
    error_samples: Annotated[Whole, _between(16, 10**6), _OPTIMAL] = _key(
        512, "Draws of a gaussian CSIT error in each channel state"
    )
    stream_power_db: Annotated[PerCell[PowerDb], _FIXED] = _key(8, "Power of every stream")
    common_mbps: Annotated[PerCell[Mbps], _FIXED] = _key(15, "Rate of the common block")
    private_mbps: Annotated[PerCell[Mbps], _FIXED] = _key(5, "Rate of the private block")

    @property
    def policies(self) -> tuple[str, ...]:
        """Each once."""
        return (self.policy,) if isinstance(self.policy, str) else tuple(dict.fromkeys(self.policy))

    def policy_of(self, cell: int) -> str:
        return self.policy if isinstance(self.policy, str) else self.policy[cell]

    @property
    def plugged_in(self) -> bool:
        return any(name not in POLICIES for name in self.policies)

    @property
    def traits(self) -> list[table.Policy]:
        """Of each of `policies`."""
        return [*map(table.traits_of, self.policies)]

    @property
    def centralised(self) -> bool:
        return any(traits.centralised for traits in self.traits)

    @property
    def overlapping(self) -> bool:
        return any(traits.overlapping for traits in self.traits)


class Scenario(Section):
    format: Whole = _key(SCENARIO_FORMAT, "Version of the scenario format")
    from_preset: str = _key(
        "", "A record of the preset that it began as, whose values draw no warnings. It sets none"
    )
    seed: Seed = _key(1, "Seed of the fading and the traffic")
    frames: Frames = _key(10000, "Length of the run")
    warmup_frames: Annotated[Whole, Field(ge=0)] | None = _key(
        None, "Frames left out of the figures; by default a fifth of the run"
    )
    log_every_frames: Frames | None = _key(
        None, "Frames between log records; by default a hundredth of the run, from 10 to 10000"
    )
    network: NetworkKeys = _key({}, "")
    layout: LayoutKeys = _key({}, "")
    cooperation: CooperationKeys = _key({}, "")
    phy: PhyKeys = _key({}, "")
    channel: ChannelKeys = _key({}, "")
    traffic: TrafficKeys = _key({}, "")
    power: PowerKeys = _key({}, "")
    backhaul: BackhaulKeys = _key({}, "")
    control: ControlKeys = _key({}, "")

    @property
    def draws_links(self) -> bool:
        """Whether fading is drawn link by link, as the whole channel would be too large."""
        large = self.network.mobiles_per_cell > 1 or self.network.cells > limits.MAX_CLUSTER_CELLS
        return self.layout.given or large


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
def is_per_cell(key: str) -> bool:
    def marked(part: Any) -> bool:
        return getattr(part, "func", None) is _per_cell or any(map(marked, get_args(part)))

    return any(map(marked, [KEYS[key].annotation, *KEYS[key].metadata]))
