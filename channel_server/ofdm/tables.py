"""What TR 38.901's clusters have in every environment: tables 7.5-2 to 7.5-5."""

import numpy as np

SF, K, DS, ASD, ASA, ZSD, ZSA = range(7)
"""The large-scale parameters. Shadowing is first, since a layout has already drawn it."""

_OFFSETS = (0.0447, 0.1413, 0.2492, 0.3715, 0.5129, 0.6797, 0.8844, 1.1481, 1.5195, 2.1551)
RAY_OFFSETS = np.outer(np.array(_OFFSETS)[[0, 1, 2, 3, 9, 4, 5, 8, 6, 7]], [1, -1]).ravel()
"""Of a cluster's 20 rays, in units of its spread. They are in the order of their sub-clusters."""
SUB_CLUSTERS = np.repeat([0, 1, 2], [10, 6, 4])
SUB_CLUSTER_DELAYS = (0, 1.28, 2.56)
"""In units of the cluster's delay spread."""
AZIMUTH_SCALING = {10: 1.090, 11: 1.123, 12: 1.146, 15: 1.211, 19: 1.273, 20: 1.289, 25: 1.358}
ZENITH_SCALING = {10: 0.957, 11: 1.031, 12: 1.104, 15: 1.1088, 19: 1.184, 20: 1.178, 25: 1.282}
"""By the number of clusters."""
