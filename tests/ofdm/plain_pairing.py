"""The greedy search of `bs_agent.ofdm.policies.greedy`, with every matrix inverted."""

import numpy as np


def inverse_diagonal(regularised, columns):
    return np.linalg.inv(regularised[np.ix_(columns, columns)]).diagonal().real


def gains(regularised, ridge, chosen, new=()):
    """Under regularised zero-forcing. Each new column is judged beside the chosen ones alone."""
    before = inverse_diagonal(regularised, chosen)
    diagonal, own = before.copy(), []
    for column in new:
        after = inverse_diagonal(regularised, [*chosen, column])
        diagonal += after[:-1] - before
        own.append(after[-1])
    return 1 / np.append(diagonal, own) - ridge[[*chosen, *new]]


def rates(gains, mobiles, candidates, most_sinr):
    """In bits, of layers that share the power by their weights."""
    weight, interference, error, margin, _ = (part[mobiles] for part in candidates)
    power = weight / weight.sum()
    others_power = 1 - power * np.bincount(mobiles)[mobiles]
    sinr = gains.clip(0) * power * margin / (interference + error * others_power.clip(0))
    return np.log2(1 + sinr.clip(max=most_sinr))


def fill(gram, ridge, owner, at_once, candidates, limits):
    """One subband's columns, and their rates."""
    regularised, chosen, utility = gram + np.diag(ridge), [], 0
    while True:
        trials = []
        for mobile in np.flatnonzero(candidates.demand > 0):
            new = [j for j in np.flatnonzero(owner == mobile) if j not in chosen][: at_once[mobile]]
            mobiles = owner[chosen + new]
            if new and len(mobiles) <= limits.layers and len(set(mobiles)) <= limits.mobiles:
                bits = rates(
                    gains(regularised, ridge, chosen, new), mobiles, candidates, limits.sinr
                )
                trials.append((candidates.weight[mobiles] @ bits, new))
        best, new = max(trials, default=(0, []))
        if best <= utility:
            break
        chosen, utility = chosen + new, best
    if not chosen:
        return [], []
    return chosen, rates(gains(regularised, ridge, chosen), owner[chosen], candidates, limits.sinr)


def search(grams, ridge, modes, at_once, candidates, limits, subbands, prbs):
    owner = np.repeat(np.arange(len(modes)), modes)
    table = np.full((len(grams), limits.layers), -1)
    for subband in subbands:
        gram = grams[subband].astype(complex)
        chosen, bits = fill(gram, ridge[owner], owner, at_once, candidates, limits)
        table[subband, : len(chosen)] = chosen
        np.subtract.at(candidates.demand, owner[chosen], prbs[subband] * np.array(bits))
    return table
