"""What the optimum depends on, and which scenarios the solver can take."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import permutations
from operator import attrgetter

from bs_agent.flat.pricing.cost import typical_block_bits
from pco_core import limits
from pco_core.errors import InputError
from pco_core.flat.slices import ChannelSlice, Network, StationSlice
from pco_core.slices import BackhaulSlice
from pcomimo.scenarios.keys import KEYS, Scenario
from pcomimo.scenarios.mistakes import mistake
from pcomimo.slicing.shared import slice_scenario

_USUAL_QUEUE_LEVELS = 49
_LEVELS_PER_PACKET = 8
_BLOCKS_PER_PACKET = 5
"""The solver takes a frame as short, which needs packets and buffers of at least this many."""

_PAPERS_NETWORK = (
    *("layout.model", "network.mobiles_per_cell", "cooperation.clusters"),
    *("phy.receiver", "phy.max_rate", "power.peak_db"),
    *("phy.link", "backhaul.latency_ms"),
)


@dataclass(frozen=True)
class Problem:
    """A scenario less its seed and its length."""

    stations: tuple[StationSlice, ...]
    channel: ChannelSlice
    backhaul: BackhaulSlice
    queue_levels: int
    power_levels: int
    """Besides zero."""
    error_samples: int

    @property
    def network(self) -> Network:
        return self.channel.network

    @property
    def phases(self) -> int:
        """The frames after which the split repeats."""
        return self.network.cells if self.network.rotate else 1

    @property
    def csit_states(self) -> int:
        return int(self.channel.states ** (self.network.cells**2))

    def size(self) -> dict[str, int]:
        network, channel = self.network, self.channel
        streams = sum(network.common_streams + network.private_streams)
        sampled = self.error_samples if channel.error_variance else 1
        return {
            "queue_states": self.queue_levels**network.cells,
            "channel_states": self.phases * self.csit_states,
            "power_choices": (self.power_levels + 1) ** streams,
            "true_channels": self.csit_states if channel.error == "mismatch" else sampled,
        }


def between_stations(matrix: Sequence[Sequence[float]]) -> list[float]:
    """The entries that stand for a backhaul link."""
    return [matrix[sender][receiver] for sender, receiver in permutations(range(len(matrix)), 2)]


def _packets_per_buffer(scenario: Scenario) -> float:
    traffic = scenario.traffic
    return max(b / m for b, m in zip(traffic.buffer_mbit, traffic.mean_packet_mbit, strict=True))


def _default_queue_levels(scenario: Scenario) -> int:
    wanted = math.ceil(_LEVELS_PER_PACKET * _packets_per_buffer(scenario)) + 1
    fitting = int(limits.MAX_QUEUE_STATES ** (1 / scenario.network.cells) + 1e-9)
    return max(min(max(wanted, _USUAL_QUEUE_LEVELS), fitting), limits.MIN_QUEUE_LEVELS)


def _count(number: int) -> str:
    return f"{number:,}" if number < 10**12 else f"{Decimal(number):.1e}"


def _size_mistakes(problem: Problem) -> Iterator[str]:
    queues, channels, powers, truths = problem.size().values()
    bounds = {
        "queue states": (queues, limits.MAX_QUEUE_STATES),
        "queue states x channel states": (queues * channels, limits.MAX_SOLVER_TABLE),
        "channel states x power choices": (channels * powers, limits.MAX_SOLVER_TABLE),
        "power choices x true channels": (powers * truths, limits.MAX_STATE_CAPACITIES),
        "channel states x power choices x true channels": (
            channels * powers * truths,
            limits.MAX_SOLVER_CAPACITIES,
        ),
    }
    for what, (size, limit) in bounds.items():
        if size > limit:
            yield (
                f"the optimum is too large to solve: {_count(queues)} queue states, "
                f"{_count(channels)} channel states, {_count(powers)} power choices and "
                f"{_count(truths)} true channels for each CSIT. The limit on {what} is {limit:,}, "
                f"and this has {_count(size)}. Lower network.cells, channel.states, "
                "control.power_levels or control.queue_levels; the preset `small` fits"
            )
            return


def _model_mistakes(scenario: Scenario, problem: Problem) -> Iterator[str]:
    if scenario.channel.model != "finite":
        advice = 'the optimum lists every channel state, so it needs "finite"'
        yield mistake("channel.model", scenario.channel.model, advice)
    losses = between_stations(problem.backhaul.loss_probability)
    if problem.backhaul.outages or any(losses):
        key = "backhaul.loss_probability" if any(losses) else "backhaul.outages"
        yield f"{key}: the optimum needs a backhaul with no faults; leave this key out"
    if any(map(any, scenario.backhaul.capacity_path)):
        yield "backhaul.capacity_path: the optimum needs a fixed capacity; leave this key out"
    for station in problem.stations:
        (traffic,) = station.traffic
        if traffic.model != "poisson":
            yield mistake("traffic.model", traffic.model, 'the optimum needs "poisson"')
            continue
        if traffic.packets_per_frame == 0:
            yield mistake("traffic.packets_per_s", 0, "the optimum needs traffic in every cell")
        least_bits = _BLOCKS_PER_PACKET * typical_block_bits(station)
        for key, bits in (
            ("traffic.mean_packet_mbit", traffic.mean_packet_bits),
            ("traffic.buffer_mbit", station.buffer_bits),
        ):
            if bits < least_bits:
                advice = (
                    f"the optimum takes a frame as short, and needs over {least_bits / 1e6:.3g}: "
                    f"{_BLOCKS_PER_PACKET} frames at the rate W log2(1 + power budget)"
                )
                yield mistake(key, bits / 1e6, advice)
    # The error is measured on a grid of half the levels, which must still resolve a packet.
    least_levels = 2 * math.ceil(_packets_per_buffer(scenario)) + 1
    if problem.queue_levels < least_levels:
        advice = (
            f"must be at least {least_levels:,}, two for each mean packet that the buffer holds; "
            "or lower traffic.buffer_mbit"
        )
        yield mistake("control.queue_levels", problem.queue_levels, advice)


def pose(scenario: Scenario) -> Problem:
    """The problem of a scenario whose policy is `optimal`, or a refusal."""
    for key in _PAPERS_NETWORK:
        if (value := attrgetter(key)(scenario)) not in (KEYS[key].default, "all"):
            advice = "the optimum is for the paper's network; leave this key out"
            raise InputError(mistake(key, value, advice))
    if not 2 <= scenario.network.cells <= limits.MAX_CLUSTER_CELLS:
        raise InputError(
            mistake("network.cells", scenario.network.cells, "the optimum needs a few")
        )
    slices, control = slice_scenario(scenario, None, {}), scenario.control
    channel, backhaul = slices["channel"], slices["backhaul"]
    assert isinstance(channel, ChannelSlice)
    assert isinstance(backhaul, BackhaulSlice)
    network = replace(channel.network, warmup_frames=0)
    problem = Problem(
        stations=tuple(
            replace(
                part,
                network=network,
                policy_key=(),
                traffic=(replace(part.traffic[0], random_key=()),),
            )
            for part in slices.values()
            if isinstance(part, StationSlice)
        ),
        channel=replace(channel, network=network, random_key=()),
        backhaul=replace(backhaul, network=network, random_key=()),
        queue_levels=control.queue_levels or _default_queue_levels(scenario),
        power_levels=control.power_levels,
        error_samples=control.error_samples,
    )
    too_large = _size_mistakes(problem) if channel.model == "finite" else ()
    if mistakes := list(dict.fromkeys([*too_large, *_model_mistakes(scenario, problem)])):
        raise InputError("\n".join(mistakes))
    return problem
