"""Channels in parts, structs, cells and larger arrays. Each piece of advice is followed."""

import re
import tomllib
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from pcomimo import InputError
from pcomimo.inputs import check_inputs
from pcomimo.reading import load_scenario
from tests.support import rayleigh, run_local

# Entries with few bits, so that a sum over paths is exact.
H = np.round(64 * rayleigh(np.random.default_rng(3), 30, 2, 2, 2, 3)) / 64
AXES = ["frame", "ms", "bs", "rx", "tx"]


def keys_for(path, keys=None):
    return {"channel.model": "file", "channel.path": path} | (keys or {})


def read(path, keys=None):
    return check_inputs(load_scenario(keys_for(path, keys))).attachments.recording.h


def refusal(path, keys=None):
    with pytest.raises(InputError) as caught:
        read(path, keys)
    return str(caught.value)


def advised(text):
    """The settings in a piece of advice."""
    found = re.findall(r'([a-z]+\.[a-z_.]+) = ("[^"]*"|\[[^]]*\]|\{[^}]*\}|\d+)', text)
    return {key: tomllib.loads(f"v = {value}")["v"] for key, value in found}


def in_paths(h, axis):
    return np.stack([h + 1 - 2j, -0.5 * h + 3j, 0.5 * h - 1 - 1j], axis)


def as_cells(array, outer):
    cells = np.empty(array.shape[:outer], object)
    for place in np.ndindex(cells.shape):
        cells[place] = array[place]
    return cells


def put_mat73(group, name, value):
    if isinstance(value, dict):
        held, kind = group.create_group(name), "struct"
        for field, member in value.items():
            put_mat73(held, field, member)
    elif value.dtype == object:
        store, cells = group.file.require_group("#refs#"), np.atleast_2d(value).T
        held, kind = group.create_dataset(name, cells.shape, h5py.ref_dtype), "cell"
        for place in np.ndindex(cells.shape):
            held[place] = put_mat73(store, str(len(store)), cells[place]).ref
    else:
        pairs = np.rec.fromarrays([value.T.real, value.T.imag], names="real,imag")
        data = pairs if np.iscomplexobj(value) else value.T
        held, kind = group.create_dataset(name, data=data), "double"
    held.attrs["MATLAB_class"] = np.bytes_(kind)
    return held


def save(kind, arrays):
    path = f"h.{kind}"
    if kind == "npz":
        np.savez(path, **arrays)
    elif kind == "mat":
        savemat(path, arrays)
    elif kind == "h5":
        with h5py.File(path, "w") as file:
            file.update(arrays)
    else:
        with h5py.File(path, "w", userblock_size=512) as file:
            for name, value in arrays.items():
                put_mat73(file, name, value)
        with open(path, "r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


@st.composite
def channel_forms(draw):
    """How to save H, and the keys that describe it."""
    kind, array, axes, index = draw(st.sampled_from(["npz", "mat", "h5", "v73"])), H, [*AXES], {}
    if larger := draw(st.sampled_from([None, "ms", "bs", "tx"])):
        place, count = axes.index(larger), H.shape[axes.index(larger)]
        index[larger] = draw(st.permutations(range(count + 2)))[:count]
        array = np.concatenate([H, 1j * H], place).take(range(count + 2), place)
        array[(slice(None),) * place + (index[larger],)] = H
    if draw(st.booleans()):
        array, axes, index["path"] = in_paths(array, 0), ["path", *axes], "sum"
    order = draw(st.permutations(range(len(axes))))
    array, axes = array.transpose(order), [axes[place] for place in order]
    parts = draw(
        st.sampled_from([None, "axis", ("H_re", "H_im"), ("realH", "imagH"), ("Hr", "Hi")])
    )
    arrays = {"H": array}
    if parts == "axis":
        place = draw(st.integers(0, len(axes)))
        arrays = {"H": np.stack([array.real, array.imag], place)}
        if place not in (0, len(axes)) or draw(st.booleans()):
            axes.insert(place, "part")
    elif parts:
        arrays = dict(zip(parts, (array.real, array.imag), strict=True))
    if kind in ("mat", "v73") and (outer := draw(st.integers(0, 2))):
        arrays = {name: as_cells(held, outer) for name, held in arrays.items()}
    if kind != "npz" and draw(st.booleans()):
        arrays |= {"carrier_hz": np.array([[3.5e9]])}
        arrays = {f"link/{n}": a for n, a in arrays.items()} if kind == "h5" else {"link": arrays}
    return kind, arrays, {"channel.axes": axes, "channel.index": index}


ROWS = [(0, 90_000), (20, 40_000), (50, 150_000), (60, 20_000), (100, 80_000)]
TIME_FORMS = {
    "s": lambda ms, gap: ms / 1000,
    "ms": lambda ms, gap: ms,
    "Unix ms": lambda ms, gap: 17 * 10**11 + ms,
    "Unix us": lambda ms, gap: 17 * 10**14 + 1000 * ms,
    "Unix ns": lambda ms, gap: 17 * 10**17 + 10**6 * ms,
    "zone": lambda ms, gap: f"2024-03-04T10:00:00.{ms:03}-03",
    "delta": lambda ms, gap: gap / 1000,
}


@st.composite
def trace_forms(draw):
    form, mark = draw(st.sampled_from(list(TIME_FORMS))), draw(st.sampled_from("\t;,| "))
    in_bits, units_below = draw(st.booleans()), draw(st.booleans())
    names = ["No.", "frame.time_delta" if form == "delta" else "Time", "Length"]
    units = ["", "[ms]" * (form == "ms"), "[bit]" * in_bits]
    head = [names, units] if units_below else [[*map("".join, zip(names, units, strict=True))]]
    gaps = np.diff([ms for ms, _ in ROWS], prepend=0).tolist()
    rows = [
        [number, TIME_FORMS[form](ms, gap), size * (8 if in_bits else 1)]
        for number, ((ms, size), gap) in enumerate(zip(ROWS, gaps, strict=True))
    ]
    order = draw(st.permutations(range(3)))
    table = [[row[place] for place in order] for row in head + rows]
    if draw(st.booleans()):
        table[-2] += ["", "sum", 380_000]
        table += [["", "", "", "", "mean", 0.025]]
    lines = [mark.join(map(str, row)) for row in table]
    return draw(st.sampled_from(["\n", "\r\n"])).join(["Lab capture"] * draw(st.booleans()) + lines)


def digest(path, keys):
    traffic = {"traffic.model": "trace", "traffic.path": "t.csv", "frames": 80}
    return run_local(keys_for(path, keys | traffic))["digest"]


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(channel_forms(), trace_forms())
def test_any_mixture_of_forms_gives_one_digest_or_a_refusal_with_its_cause(channel, trace):
    Path("t.csv").write_text("Time,Length\n" + "".join(f"{ms / 1000},{n}\n" for ms, n in ROWS))
    expected = digest(save("npz", {"h": H}), {})
    Path("t.csv").write_text(trace, newline="")
    kind, arrays, keys = channel
    try:
        outcome = digest(save(kind, arrays), keys)
    except InputError as error:
        outcome = str(error)
    # Between spaces, the blanks before a note leave no cells.
    spaced_note = "  sum " in trace and re.search(r"line \d+: has \d+ cells", outcome)
    either_end = "part" not in keys["channel.axes"] and "its first or its last axis" in outcome
    assert outcome == expected or spaced_note or either_end


SIONNA_RT = np.einsum("fkbrt->krbtf", H)[..., None]
ADVISED = {
    "impulse response": ("npz", {"a": in_paths(np.einsum("fkbrt->krbtf", H), 4)[None]}, "impulse"),
    "Sionna RT's pair": ("npz", {"a": np.stack([SIONNA_RT.real, SIONNA_RT.imag])}, "frequency"),
    "MATLAB's path gains": (
        "mat",
        {"pathGains": in_paths(np.einsum("fkbrt->fbtkr", H).reshape(30, 6, 4), 1)},
        "matlab",
    ),
    "parts": ("mat", {"H_re": H.real, "H_im": H.imag}, "axes ="),
    "parts in a struct": ("v73", {"H": {"re": H.real, "im": H.imag}}, "axes ="),
    "last axis": ("npz", {"h2": np.stack([H.real, H.imag], -1)}, "axes ="),
    "struct": ("mat", {"link": {"H": H, "carrier_hz": 3.5e9}}, "axes ="),
    "cells": ("mat", {"H": as_cells(np.einsum("fkbrt->kbrtf", H), 2)}, "axes ="),
    "a cell a frame": ("v73", {"H": as_cells(H, 1)}, "axes ="),
    "HDF5": ("h5", {"run/h": H}, "axes ="),
}


@pytest.mark.parametrize(("kind", "arrays", "words"), ADVISED.values(), ids=list(ADVISED))
def test_the_layout_that_is_offered_gives_the_channel(kind, arrays, words):
    path = save(kind, arrays)
    (line,) = (line for line in refusal(path).splitlines()[1:-1] if words in line)
    assert np.array_equal(read(path, advised(line)), H)


def test_sionna_rt_needs_no_word_of_its_pair():
    np.save("h.npy", np.stack([SIONNA_RT.real, SIONNA_RT.imag]))
    assert np.array_equal(read("h.npy", {"channel.axes": "sionna-rt"}), H)


def test_a_struct_for_each_link_is_read():
    links = np.empty((2, 2), [("H", object), ("distance_m", object)])
    for ms, bs in np.ndindex(2, 2):
        links[ms, bs] = H[:, ms, bs], 10.0
    keys = {"channel.variable": "link.H", "channel.axes": "ms, bs, frame, rx, tx"}
    assert np.array_equal(read(save("mat", {"link": links}), keys), H)


def test_advice_on_a_variable_an_index_or_a_network_gives_the_channel():
    ours = {"channel.axes": "pcomimo"}
    for arrays, keys in (
        ({"H_re": H.real, "H_im": H.imag}, ours | {"channel.variable": "H_re"}),
        ({"tau": abs(H), "gains": H}, ours),
        ({"h": H, "H_hat": H}, {}),
        ({"h": in_paths(H, 5)}, {"channel.axes": [*AXES, "taps"]}),
        ({"h": np.concatenate([H, H, H], 1)}, ours),
        (
            {"h": np.concatenate([H, H], 1).swapaxes(2, 3).reshape(30, 8, 6)},
            {"channel.axes": "frame, ms*rx, bs*tx"},
        ),
        ({"h": H}, ours | {"network.cells": 3}),
    ):
        path = save("npz", arrays)
        advice = advised(refusal(path, keys).split("h.npz: ")[1])
        assert np.array_equal(read(path, keys | advice), H)


def test_lengths_in_another_order_are_not_taken_for_a_larger_array():
    path = save("npz", {"h": np.einsum("fkbrt->kbrtf", H)})
    assert "another order" in (words := refusal(path, {"channel.axes": "pcomimo"}))
    assert advised(words) == {}


@pytest.mark.parametrize("kind", ["npz", "mat", "h5", "v73"])
@pytest.mark.parametrize("keys", [{}, {"channel.axes": "pcomimo"}])
def test_what_has_no_phase_is_told_so_first(kind, keys):
    for array in (abs(H) ** 2, np.stack([abs(H), abs(H)]), 10 * np.log10(abs(H) + 0.1)):
        words = refusal(save(kind, {"G": array}), keys)
        assert "holds no phase" in words
        assert advised(words) == {}
    polar = save(kind, {"G": np.stack([abs(H), np.angle(H)], -1)})
    assert "magnitude and phase" in refusal(polar, {"channel.axes": "pcomimo"})


def test_one_path_alone_and_a_budget_from_transmit_power_get_advice_that_mends_them():
    path = save("npz", {"h": 1e-5 * in_paths(H, 5)})
    keys = {"channel.axes": [*AXES, "path"], "channel.index.path": 0, "frames": 30}
    keys |= {"channel.normalise": "none", "power.budget_db": 112}
    for words in ("one path alone", "409 Mbit/s"):
        warnings = run_local(keys_for(path, keys))["warnings"]
        keys |= advised(next(warning for warning in warnings if words in warning))
    inputs = check_inputs(load_scenario(keys_for(path, keys)))
    snrs = 10**1.2 * np.mean(abs(H) ** 2, (0, 3, 4)).diagonal()
    assert inputs.scenario.backhaul.budget_mbps == pytest.approx(11 * np.log2(1 + snrs), rel=2e-3)
    assert inputs.warnings == []
