"""Small OFDM networks."""

import numpy as np

import pcomimo
from pcomimo.engines.launch import make_job
from pcomimo.engines.local.engine import LocalEngine
from pcomimo.runs.runner import checked_inputs
from tests.support import traced_paths

EVERY_SLOT = {"radio.tdd": "", "radio.data_elements": 120}
SITE = EVERY_SLOT | {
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


def engine_at(frame, keys):
    inputs = checked_inputs("dense-urban", overrides=keys)
    engine = LocalEngine(make_job(inputs.scenario, inputs.attachments).with_channel_actors(1))
    engine.run_to(frame)
    return engine


def still_paths(matrices):
    """One path for each link of [mobile, cell, rx, port], which never changes."""
    a = np.array(matrices, np.complex64).swapaxes(1, 2)[..., None]
    flat = np.zeros(a.shape[::2])
    keys, _ = traced_paths(a=a, tau=flat, doppler=flat)
    return keys | EVERY_SLOT | {"control.policy": "independent"}
