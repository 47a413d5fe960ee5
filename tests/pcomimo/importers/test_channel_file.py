"""Recorded channels: what runs, what is refused, and what the user is told."""

import math
from pathlib import Path

import numpy as np
import pytest

from benchmarks.numpy_phy import physical_layer
from pcomimo import InputError
from tests.support import rayleigh, run_local

H = rayleigh(np.random.default_rng(0), 50, 2, 2, 2, 3)
KEYS = {"channel": {"model": "file", "path": "h.npz"}, "frames": 50, "warmup_frames": 0}
WITH_NAN = H.copy()
WITH_NAN[7, 1, 0, 0, 2] = np.nan


def test_a_file_delivers_what_the_plain_physical_layer_says():
    h_hat = H + 0.2 * rayleigh(np.random.default_rng(1), *H.shape)
    np.savez_compressed("h.npz", h=H, h_hat=h_hat)
    control = {"policy": "fixed", "stream_power_db": 10, "common_mbps": 25, "private_mbps": 10}
    cells = run_local(KEYS | {"control": control, "traffic.model": "full-buffer"})["cells"]
    capacity = physical_layer(H, h_hat, [1, 1], [1, 1], np.full(4, 10.0)).capacity
    rates = np.array([2.5, 1])
    delivered_bits = 50_000 * ((capacity.reshape(-1, 2, 2) >= rates) * rates).sum(axis=(0, 2))
    assert [cell["delivered_bits"] for cell in cells] == delivered_bits.tolist()


def test_a_path_is_relative_to_its_scenario():
    Path("study").mkdir()
    np.savez("study/h.npz", h=H, h_hat=H)
    Path("study/s.toml").write_text('frames = 5\n[channel]\nmodel = "file"\npath = "h.npz"\n')
    first = run_local("study/s.toml", out="run")
    assert run_local("run/scenario.toml")["digest"] == first["digest"]


@pytest.mark.parametrize(
    ("arrays", "words"),
    [
        ({"H": H}, r"holds H \(50, 2, 2, 2, 3\) complex128. Say what the axes of H are"),
        ({"h": H, "Hhat": H}, 'has Hhat, and no h_hat: set channel.csit_variable = "Hhat"'),
        ({"h": H, "h_hat": H[:9]}, "h has 50 frames and h_hat 9"),
        ({"h": H[:0], "h_hat": H[:0]}, "h has no frames"),
        ({"h": H[..., :2], "h_hat": H}, "network.bs_antennas = 2"),
        ({"h": H[0], "h_hat": H}, r"needs \[frame, ms, bs, rx, tx\] = \(frames, 2, 2, 2, 3\)"),
        ({"h": abs(H), "h_hat": H}, "h is float64, and must be complex"),
        ({"h": H.astype(object), "h_hat": H}, "pickled"),
        ({"h": H, "h_hat": WITH_NAN}, r"h_hat\[7, 1, 0, 0, 2\] is \(nan"),
    ],
)
def test_wrong_arrays_are_refused_by_name(arrays, words):
    np.savez("h.npz", **arrays)
    with pytest.raises(InputError, match=f"h.npz: .*{words}"):
        run_local(KEYS, out="run")
    assert not Path("run").exists()


def test_a_missing_cut_or_corrupt_file_is_refused():
    with pytest.raises(InputError, match="No such file"):
        run_local(KEYS)
    np.savez("h.npz", h=H, h_hat=H)
    whole = Path("h.npz").read_bytes()
    for damaged in (b"", whole[:-100], whole[:1000] + bytes(8) + whole[1008:]):
        Path("h.npz").write_bytes(damaged)
        with pytest.raises(InputError, match=r"not a whole \.npz"):
            run_local(KEYS)


def test_a_short_or_faint_file_is_pointed_out():
    np.savez("h.npz", h=1e-5 * H, h_hat=1e-5 * H)
    warnings = " ".join(run_local(KEYS, frames=60)["warnings"])
    assert "wraps round" in warnings
    direct_db = 10 * np.log10(np.mean(abs(1e-5 * H[:, [0, 1], [0, 1]]) ** 2))
    assert f"mean power gain of {direct_db:.1f} dB" in warnings
    assert "channel file" not in " ".join(run_local(KEYS | {"channel.gain_db": 100})["warnings"])


@pytest.mark.parametrize("singular", [0 * H, H * [1, 0, 0], H[:, :1].repeat(2, 1)])
def test_a_singular_channel_runs_to_the_end_in_plain_json(singular):
    np.savez("h.npz", h=singular, h_hat=singular)
    for cell in run_local(KEYS | {"traffic.model": "full-buffer"}, frames=3000, out="run")["cells"]:
        assert cell["arrived_bits"] == cell["delivered_bits"] + cell["queued_bits"]
        assert math.isfinite(cell["power"])
