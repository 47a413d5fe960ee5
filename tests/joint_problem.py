"""The discretised joint problem, written out in full with plain NumPy: the solver's oracle."""

from itertools import product

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from benchmarks.numpy_phy import physical_layer
from channel_server.flat.fading import Fading
from pcomimo.flat.optimum.menu import ERROR_RATES
from tests.support import job_for

BITS_PER_RATE = 50_000
FRAME_S = 0.005


def csit_and_truths(scenario, keys):
    """Each CSIT, with the true channels and their chances, found by watching the fading itself."""
    batch = Fading(job_for(keys).slices["channel"]).batch(0)
    estimates = np.unique(batch.h_hat, axis=0)
    assert len(estimates) == scenario.channel.states**4
    for h_hat in estimates:
        if scenario.channel.error != "mismatch":
            yield h_hat, h_hat[None], np.ones(1)
            continue
        wrong = scenario.channel.mismatch_probability
        right_links = (estimates == h_hat).all(axis=(3, 4)).sum(axis=(1, 2))
        yield h_hat, estimates, (1 - wrong) ** right_links * wrong ** (4 - right_links)


def offers(capacity, chances):
    """A block's sizes with their goodputs, less those that a smaller size matches."""
    bits = np.floor(BITS_PER_RATE * capacity)
    sizes = np.quantile(bits, ERROR_RATES + 1e-12, weights=chances, method="inverted_cdf")
    kept = [(0, 0)]
    for size in np.unique(sizes):
        if (goodput := size * chances[bits >= size].sum()) > kept[-1][1]:
            kept.append((size, goodput))
    return kept[1:] or kept


def channel_actions(scenario, keys):
    """For each channel state, [action, (goodput, power, common bits), cell]."""
    budget, circuit = (
        10 ** (np.array(db) / 10) for db in (scenario.power.budget_db, scenario.power.circuit_db)
    )
    levels = [
        np.append(0, p * np.geomspace(0.1, 10, scenario.control.power_levels)) for p in budget
    ]
    for turn in range(1 + scenario.phy.rotate):
        common, private = (
            np.roll(counts, turn)
            for counts in (scenario.phy.common_streams, scenario.phy.private_streams)
        )
        owner = np.repeat([0, 1], common + private)
        shared = np.concatenate(
            [[True] * c + [False] * p for c, p in zip(common, private, strict=True)]
        )
        for h_hat, h, chances in csit_and_truths(scenario, keys):
            actions = []
            for power in map(np.array, product(*(levels[cell] for cell in owner))):
                phy = physical_layer(h, np.broadcast_to(h_hat, h.shape), common, private, power)
                used = phy.bs_transmit_power[0] + circuit * (phy.bs_transmit_power[0] > 0)
                commons, privates = (
                    [offers(phy.capacity @ (mask & (owner == k)), chances) for k in range(2)]
                    for mask in (shared, ~shared)
                )
                private_goodput = np.array([listed[-1][1] for listed in privates])
                for sizes, goodput in map(np.transpose, product(*commons)):
                    actions.append([goodput + private_goodput, used, sizes])
            yield np.array(actions)


def one_queue(scenario, cell):
    """Its packets' generator, its generator for one bit served a frame, and each level's cost."""
    traffic, control, count = scenario.traffic, scenario.control, scenario.control.queue_levels
    packet_bits, buffer_bits = 1e6 * traffic.mean_packet_mbit[cell], 1e6 * traffic.buffer_mbit[cell]
    tops = np.linspace(0, buffer_bits, count)
    # An exponential packet that starts from the top of a level's stretch ends in a higher one.
    passes = np.exp(-np.maximum(tops - tops[:, None], 0) / packet_bits)
    lands = -np.diff(passes, prepend=1, axis=1)
    lands[:, -1] += passes[:, -1]
    packets = traffic.packets_per_s[cell] * FRAME_S
    step_down = np.eye(count, k=-1) - np.diag(tops > 0)
    drain_frames_per_bit = 1 / (
        BITS_PER_RATE * np.log2(1 + 10 ** (scenario.power.budget_db[cell] / 10))
    )
    cost = np.maximum(tops - tops[1] / 2, 0) / buffer_bits
    cost += control.drop_price[cell] * drain_frames_per_bit * packets * packet_bits * passes[:, -1]
    work_bits = packet_bits * lands[0, 1]
    return packets * (lands - np.eye(count)), step_down / work_bits, control.weight[cell] * cost


def linear_program(scenario, keys):
    """The least mean cost, over the shares of time in each (queue state, channel state, action)."""
    states = list(channel_actions(scenario, keys))
    goodput, power, common_bits = np.concatenate(states).transpose(1, 2, 0)
    (arrive_0, serve_0, cost_0), (arrive_1, serve_1, cost_1) = (
        one_queue(scenario, k) for k in range(2)
    )
    same = np.eye(len(cost_0))
    queues = len(same) ** 2
    # The unknowns are the shares of the queue states, then those of the triples.
    in_state = sparse.block_diag([np.ones((1, len(actions))) for actions in states])
    equalities = sparse.block_array(
        [
            [np.ones((1, queues)), None],
            [
                sparse.kron(sparse.eye(queues), np.full((len(states), 1), -1 / len(states))),
                sparse.kron(sparse.eye(queues), in_state),
            ],
            [
                (np.kron(arrive_0, same) + np.kron(same, arrive_1)).T,
                sparse.kron(np.kron(serve_0, same).T, goodput[:1])
                + sparse.kron(np.kron(same, serve_1).T, goodput[1:]),
            ],
        ]
    )
    budgets = np.append(
        10 ** (np.array(scenario.power.budget_db) / 10),
        np.array(scenario.backhaul.budget_mbps) * 1e6 * FRAME_S,
    )
    use = np.tile(np.vstack([power, common_bits]) / budgets[:, None], queues)
    found = linprog(
        np.append(np.add.outer(cost_0, cost_1), np.zeros(use.shape[1])),
        A_ub=np.hstack([np.zeros((4, queues)), use]),
        b_ub=np.ones(4),
        A_eq=equalities,
        b_eq=np.eye(1, equalities.shape[0]).ravel(),
        method="highs-ipm",
    )
    assert found.success
    return found.fun, -found.ineqlin.marginals / budgets
