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


def rates(gains, mobiles, candidates, most_sinr, antennas):
    """In bits, of layers that share the power by their weights."""
    weight, interference, error, margin, _, _ = (part[mobiles] for part in candidates)
    power, ranks = weight / weight.sum(), np.bincount(mobiles)[mobiles]
    others_power = (1 - power * ranks).clip(0)
    let_in = (interference - 1 + error * others_power) * antennas / (antennas - ranks + 1)
    sinr = gains.clip(0) * power * margin / (1 + let_in)
    return np.log2(1 + sinr.clip(max=most_sinr))


def fill(gram, ridge, owner, at_once, candidates, limits, antennas):
    """One subband's columns, and their rates."""
    regularised, chosen = gram + np.diag(ridge), []

    def bits(new=()):
        found = gains(regularised, ridge, chosen, new)
        return rates(found, owner[[*chosen, *new]], candidates, limits.sinr, antennas)

    def trials(allowed):
        for mobile in np.flatnonzero(allowed & (candidates.demand > 0) & (candidates.weight > 0)):
            new = [j for j in np.flatnonzero(owner == mobile) if j not in chosen][: at_once[mobile]]
            mobiles = owner[chosen + new]
            if new and len(mobiles) <= limits.layers and len(set(mobiles)) <= limits.mobiles:
                yield candidates.weight[mobiles] @ bits(new), new

    for allowed in (candidates.goes_first, True):
        utility = candidates.weight[owner[chosen]] @ bits() if chosen else 0
        while (best := max(trials(allowed), default=(0, [])))[0] > utility:
            utility = best[0]
            chosen += best[1]
    return chosen, bits() if chosen else []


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
        chosen, _ = fill(gram, ridge[owner], owner, [1] * mobiles, candidates, limits, modes)
        votes.flat[chosen] += 1
    ranks = np.maximum((2 * votes >= votes[:, :1].clip(1)).sum(1), 1)

    kept, table = np.flatnonzero(np.arange(modes) < ranks[:, None]), [[]] * subbands
    owner = owner[kept]
    for subband in np.roll(range(subbands), -frame):
        gram = grams[subband][np.ix_(kept, kept)]
        chosen, bits = fill(gram, ridge[owner], owner, ranks, candidates, limits, modes)
        table[subband] = kept[chosen].tolist()
        np.subtract.at(candidates.demand, owner[chosen], prbs[subband] * np.array(bits))
    return table
