"""Small OFDM networks."""

import numpy as np

import pcomimo
from tests.support import traced_paths

SITE = {
    "layout.rings": 0,
    "network.mobiles_per_cell": 4,
    "antennas": {"bs": "4x4x2", "bs_ports": "1x4x2"},
    "control.policy": "independent",
    "warmup_frames": 0,
}
FULL = {"traffic.model": "full-buffer"}
EXACT = {"csi.sounding_snr_db": 60, "radio.receiver_loss_db": 0}


def run(keys, frames, **options):
    return pcomimo.run(
        "dense-urban", overrides=keys, frames=frames, **{"engine": "local"} | options
    )


def emulated(keys, **options):
    return pcomimo.Emulator("dense-urban", overrides=keys, **{"engine": "local"} | options)


def still_paths(matrices):
    """One path for each link of [mobile, cell, rx, port], which never changes."""
    a = np.array(matrices, np.complex64).swapaxes(1, 2)[..., None]
    flat = np.zeros(a.shape[::2])
    keys, _ = traced_paths(a=a, tau=flat, doppler=flat)
    return keys | {"control.policy": "independent"}
