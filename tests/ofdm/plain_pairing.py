"""The pairing of `bs_agent.ofdm.policies.pairing`, with every matrix inverted."""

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
        for mobile in np.flatnonzero((candidates.demand > 0) & (candidates.weight > 0)):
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


def pair(rows, candidates, limits, prbs, frame):
    """Each subband's layers, as mobile × modes + mode, with the usual settings."""
    subbands, mobiles, modes, ports = rows.shape
    rows, owner = (
        rows.reshape(subbands, -1, ports).astype(complex),
        np.arange(mobiles).repeat(modes),
    )
    grams, weight = rows @ rows.conj().swapaxes(1, 2), candidates.weight
    likely = weight.sum() * min(limits.layers / np.count_nonzero(weight), 2)
    ridge = (candidates.interference + candidates.error) * (likely / weight.clip(1e-30)).clip(1)

    votes, stride = np.zeros((mobiles, modes), int), -(-subbands // 4)
    for gram in grams[frame % stride :: stride]:
        chosen, _ = fill(gram, ridge[owner], owner, [1] * mobiles, candidates, limits)
        votes.flat[chosen] += 1
    ranks = np.maximum((2 * votes >= votes[:, :1].clip(1)).sum(1), 1)

    kept, table = np.flatnonzero(np.arange(modes) < ranks[:, None]), [[]] * subbands
    owner = owner[kept]
    for subband in np.roll(range(subbands), -frame):
        gram = grams[subband][np.ix_(kept, kept)]
        chosen, bits = fill(gram, ridge[owner], owner, ranks, candidates, limits)
        table[subband] = kept[chosen].tolist()
        np.subtract.at(candidates.demand, owner[chosen], prbs[subband] * np.array(bits))
    return table
