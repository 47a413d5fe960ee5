"""One channel, saved as each tool would save it, is one run."""

import pickle
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from channel_server.flat.fading import Fading
from pcomimo import InputError
from pcomimo.engines.launch import make_job
from pcomimo.inputs import check_inputs
from pcomimo.reading import load_scenario
from tests.support import rayleigh, run_local

RANDOM = np.random.default_rng(0)
H = rayleigh(RANDOM, 40, 2, 2, 2, 3).astype(np.complex64)


def among_others(array, axis, length, index):
    parts = [array if place == index else 1j * array + place + 1 for place in range(length)]
    return np.stack(parts, axis)


def stacked(h):
    """[frame, all receive antennas, all transmit antennas], built block by block."""
    return np.block([[h[:, ms, bs] for bs in range(2)] for ms in range(2)])


LAYOUTS = {
    "pcomimo": (lambda h: h, {}),
    "sionna": (
        lambda h: among_others(among_others(np.einsum("fkbrt->krbtf", h), 5, 4, 2), 0, 3, 1),
        {"batch": 1, "subcarrier": 2},
    ),
    "sionna-rt": (lambda h: np.einsum("fkbrt->krbtf", h)[..., None], {}),
    "matlab": (lambda h: among_others(stacked(h).swapaxes(1, 2), 1, 2, 1), {"path": 1}),
    "frame, ms*rx, bs*tx": (stacked, {}),
    "tx*bs, rx, frame*ms": (lambda h: np.einsum("fkbrt->tbrfk", h).reshape(6, 2, 80), {}),
}


def as_matlab_holds(array):
    while array.ndim > 2 and array.shape[-1] == 1:
        array = array[..., 0]
    return array


def save_mat73(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            reversed_axes = as_matlab_holds(array).T
            pairs = np.rec.fromarrays([reversed_axes.real, reversed_axes.imag], names="real,imag")
            file.create_dataset(name, data=pairs).attrs["MATLAB_class"] = np.bytes_("single")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


SAVERS = {
    "h.npz": lambda path, arrays: np.savez_compressed(path, **arrays),
    "h.npy": lambda path, arrays: np.save(path, np.asfortranarray(arrays["H"].astype(">c16"))),
    "v5.mat": lambda path, arrays: savemat(
        path, {n: as_matlab_holds(a) for n, a in arrays.items()}
    ),
    "v73.mat": save_mat73,
}


def run_on(path, keys=None, **channel):
    given = {"frames": 60, "traffic.model": "full-buffer"} | (keys or {})
    return run_local(given | {"channel": {"model": "file", "path": path} | channel})


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("name", SAVERS)
def test_each_format_and_layout_gives_one_digest(name, layout):
    arranged, index = LAYOUTS[layout]
    np.savez("plain.npz", h=H)
    SAVERS[name](name, {"H": arranged(H)})
    assert run_on(name, axes=layout, index=index)["digest"] == run_on("plain.npz")["digest"]
    if name != "h.npy":
        np.savez("both.npz", h=H, h_hat=H[::-1])
        SAVERS[name](name, {"H": arranged(H), "guess": arranged(H[::-1])})
        named = run_on(name, axes=layout, index=index, variable="H", csit_variable="guess")
        assert named["digest"] == run_on("both.npz")["digest"] != run_on("plain.npz")["digest"]


@pytest.mark.parametrize("name", ["h.npy", "v5.mat", "v73.mat"])
def test_a_layout_is_never_guessed_though_only_one_fits(name):
    SAVERS[name](name, {"H": LAYOUTS["sionna"][0](H)})
    with pytest.raises(InputError) as refusal:
        run_on(name)
    assert "(3, 2, 2, 2, 3, 40, 4)" in str(refusal.value)
    assert 'axes = "sionna" and channel.index = {batch = 0, subcarrier = 0}' in str(refusal.value)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"axes": "sionna-rt"}, "has 4 on subcarrier: pick one"),
        ({"axes": "sionna-rt", "index.subcarrier": 4}, "counts from 0, and that axis of H has 4"),
        ({"axes": "sionna-rt", "index.carrier": 0}, "the spare axes are subcarrier"),
        ({"axes": "siona"}, "did you mean sionna"),
        ({"axes": ["ms", "ms", "rx"]}, "must name each axis once"),
        ({"axes": "ms, rx, bs, antenna, frame, f"}, "must also name tx"),
        (
            {"axes": "matlab"},
            r"needs \[frame, path, bs\*tx, ms\*rx\] = \(frames, any, 2\*3, 2\*2\)",
        ),
        ({"variable": "G"}, r"not in the file, which holds H \(2, 2, 2, 3, 40, 4\)"),
        ({"variable": "notes"}, "did you mean notes.by"),
        ({"variable": "notes.by"}, "notes.by is a char"),
        ({"axes": "sionna-rt", "index": {"subcarrier": [0, 1]}}, 'must be one entry, or "sum"'),
        ({"axes": "sionna-rt", "index": {"subcarrier": 0, "ms": 1}}, "must list 2 mobiles"),
        ({"axes": "sionna-rt", "index": {"ms": [1, 1]}}, "a list of different ones"),
        ({"variable": "power", "axes": "frame, ms*rx, bs*tx"}, "power is single, and must be"),
        ({"variable": ""}, 'Name the channel, as channel.variable = "H"'),
    ],
)
def test_a_wrong_setting_is_named(keys, words):
    arrays = {"H": among_others(np.einsum("fkbrt->krbtf", H), 5, 4, 0), "power": abs(stacked(H))}
    savemat("h.mat", arrays | {"notes": {"by": "me"}})
    with pytest.raises(InputError, match=words):
        run_on("h.mat", **{"variable": "H"} | keys)


@pytest.mark.parametrize("name", SAVERS)
def test_a_file_cut_anywhere_is_refused(name):
    SAVERS[name](name, {"H": H})
    whole = Path(name).read_bytes()
    for length in (0, 7, 100, 130, 200, len(whole) // 2, len(whole) - 20):
        Path(name).write_bytes(whole[:length])
        with pytest.raises(InputError, match=name):
            run_on(name, axes="pcomimo")


def test_pickles_and_giants_are_refused_by_name():
    Path("p.npy").write_bytes(pickle.dumps(H))
    np.save("o.npy", np.array({"h": H}))
    with open("big.npy", "wb") as file:
        header = {"descr": "<c16", "fortran_order": False, "shape": (10**9, 2, 2, 2, 3)}
        np.lib.format.write_array_header_1_0(file, header)
    causes = {"p.npy": "is a pickle", "o.npy": "pickled", "big.npy": "limit"}
    for name, words in causes.items():
        with pytest.raises(InputError, match=words):
            run_on(name, axes="pcomimo")


def test_real_path_gains_need_a_choice_and_the_snr_is_reported():
    gains = np.array([[4e-10, 1e-11], [1e-12, 1e-10]])
    unit = H / np.sqrt(np.mean(abs(H) ** 2, (0, 3, 4), keepdims=True))
    np.savez("h.npz", h=unit * np.sqrt(gains)[:, :, None, None])

    def snrs_db(keys=None, **channel):
        return [cell["mean_snr_db"] for cell in run_on("h.npz", keys, **channel)["cells"]]

    with pytest.raises(InputError, match=r"mean SNR would be -82\.0 dB.*channel\.normalise"):
        snrs_db()
    expected_db = 12 + 10 * np.log10(gains.diagonal())
    assert snrs_db(normalise="none") == pytest.approx(expected_db)
    assert snrs_db({"power.budget_db": 112}) == pytest.approx(expected_db + 100)
    assert snrs_db(normalise="direct") == pytest.approx(12 + 10 * np.log10([1.6, 0.4]))
    assert snrs_db(normalise="each-link", gain_db=3) == pytest.approx([15, 15])


def played(h, **keys):
    np.savez("h.npz", h=h)
    inputs = check_inputs(load_scenario({"channel": {"model": "file", "path": "h.npz"} | keys}))
    assert not any("no effect" in warning for warning in inputs.warnings)
    fading = Fading(make_job(inputs.scenario).slices["channel"], inputs.attachments.recording)
    return map(np.concatenate, zip(*map(fading.batch, range(8)), strict=True))


def test_the_error_models_make_a_missing_csit():
    gains = np.array([[1, 0.01], [100, 4]])
    recorded = rayleigh(RANDOM, 8192, 2, 2, 2, 3) * np.sqrt(gains)[:, :, None, None]
    h, h_hat = played(recorded, error_variance=0.2)
    assert np.array_equal(h, recorded)
    np.testing.assert_allclose(np.mean(abs(h - h_hat) ** 2, (0, 3, 4)) / gains, 0.2, rtol=0.03)
    assert abs(np.mean((h - h_hat) * h_hat.conj(), (0, 3, 4)) / gains).max() < 0.01

    _, h_hat = played(recorded, error="aged", csit_age_frames=3)
    assert np.array_equal(h_hat, np.roll(recorded, 3, 0))

    _, h_hat = played(recorded, error="mismatch", mismatch_probability=0.3)
    assert (h_hat != recorded).any((3, 4)).mean() == pytest.approx(0.3, abs=0.01)
    assert np.isin(h_hat[:, 1, 0], recorded[:, 1, 0]).all()
