"""The spreads of links, from their rays' powers and without any antenna's pattern."""

from typing import Any

import numpy as np

from channel_server.ofdm.clusters import RAYS, Clusters
from pco_core.kernel import Floats


def rms_spread(values: Floats, powers: Floats) -> Floats:
    """Over the last axis."""
    shares = powers / powers.sum(-1, keepdims=True)
    away = values - (shares * values).sum(-1, keepdims=True)
    return np.asarray(np.sqrt((shares * away**2).sum(-1)))


def circular_spread_deg(angles_deg: Floats, powers: Floats) -> Floats:
    """TR 25.996's, as [link]: the least spread, wherever the circle is cut."""
    order = np.argsort(angles_deg % 360, 1)
    angles = np.take_along_axis(angles_deg % 360, order, 1)
    shares = np.take_along_axis(powers, order, 1) / powers.sum(1, keepdims=True)
    # A cut after each ray moves all up to it on by a whole turn.
    mean = (shares * angles).sum(1, keepdims=True) + 360 * np.cumsum(shares, 1)
    square = (shares * angles**2).sum(1, keepdims=True) + np.cumsum(
        shares * 360 * (2 * angles + 360), 1
    )
    return np.asarray(np.sqrt(np.maximum(square - mean**2, 0).min(1)))


def spreads(clusters: Clusters) -> dict[str, Floats]:
    def with_direct(rays: Floats, direct: Any) -> Floats:
        return np.column_stack([rays.reshape(len(rays), -1), direct])

    powers = with_direct(clusters.powers.repeat(RAYS, 1) / RAYS, clusters.direct_power)
    delays_s = with_direct(clusters.ray_delays_s, np.zeros(len(powers)))
    return {
        "delay_spread_ns": 1e9 * rms_spread(delays_s, powers),
        "asd_deg": circular_spread_deg(
            with_direct(clusters.aod_deg, clusters.direct_aod_deg), powers
        ),
        "zsd_deg": rms_spread(with_direct(clusters.zod_deg, clusters.direct_zod_deg), powers),
    }
