"""Watch a station learn: its potential function, and the power it would give one fixed CSIT."""

from dataclasses import replace

import numpy as np

from bs_agent.flat.agent import BaseStation
from bs_agent.flat.pricing.potential import grid_bits
from channel_server.flat.agent import Channel
from pco_core.flat.messages import Csit, DataShare, StateShare
from pco_core.protocol import StateDelivery
from pco_core.units import mbit_to_bits
from pcomimo.engines.deployment import Deployment
from pcomimo.engines.job import Job
from pcomimo.engines.launch import launch, make_job
from pcomimo.engines.local.engine import LocalEngine
from pcomimo.flat.paper.experiments import EARLY_FRAME
from pcomimo.scenarios.keys import Scenario
from pcomimo.studies.estimates import Row

_LEVELS = (16, 24, 32, 40)
"""Of the learned grid: 6, 13.5, 24 and 37.5 Mbit."""
_LOOKS = 80
_CANDIDATE_FRAMES = 101


def _common_power(station: BaseStation, csit: list[Csit], neighbours_price: float) -> float:
    own, other = csit
    station.handle(own)
    share = StateShare(own.frame, other.cell, other.csit, neighbours_price)
    (block,) = station.handle(StateDelivery(own.frame, own.cell, True, (share,)))
    assert isinstance(block, DataShare)
    return float(np.frombuffer(block.powers)[0])


def _typical_csit(job: Job, station: BaseStation) -> list[Csit]:
    """Of the first frames', the one with the median common gain. A weak one gets no power."""
    channel, rated = job.build("channel"), []
    assert isinstance(channel, Channel)
    for frame in range(_CANDIDATE_FRAMES):
        channel.restore({"frame": frame})
        csit = channel.open_frame()
        _common_power(station, csit, station.power_price)
        rated.append((station.state[0].streams.gain[0], csit))
    return sorted(rated)[_CANDIDATE_FRAMES // 2][1]


def trace_learning(scenario: Scenario) -> list[Row]:
    """For station 0, at frames evenly spaced on a logarithmic axis."""
    job = make_job(scenario)
    level_bits = grid_bits(mbit_to_bits(scenario.traffic.buffer_mbit[0]))
    looks = np.geomspace(10, scenario.frames, _LOOKS).round().astype(int).tolist()
    # Tracing a frame loads the kernels by which an agent takes messages.
    with launch(replace(job, traced_frames=range(1)), Deployment("local")) as engine:
        # Questions go to a copy, so that asking does not change what the station learns.
        copy, rows = job.build("bs-0"), []
        assert isinstance(engine, LocalEngine)
        assert isinstance(copy, BaseStation)
        station, neighbour = engine.agents["bs-0"], engine.agents["bs-1"]
        csit = _typical_csit(job, copy)
        for frame in sorted({EARLY_FRAME, *looks}):
            engine.run_to(frame)
            potential, price = station.report()["potential"], neighbour.report()["power_price"]
            snapshot = station.snapshot()
            for level in _LEVELS:
                copy.restore(snapshot)
                queue_bits = round(level_bits[level])
                copy.state["backlog_bits"] = copy.coverage.flows["queue_bits"] = queue_bits
                rows.append(
                    {
                        "frame": frame,
                        "queue_mbit": round(level_bits[level] / 1e6, 6),
                        "potential": potential[level],
                        "common_power": _common_power(copy, csit, price),
                    }
                )
    return rows
