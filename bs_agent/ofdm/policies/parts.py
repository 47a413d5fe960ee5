"""Asking a policy for one part of its decision. A part that a plug-in has replaced is checked."""

from typing import Any

import numpy as np

from bs_agent.ofdm.interface import View
from bs_agent.ofdm.policies.pooled.beams import Pool
from bs_agent.ofdm.policies.precoding import Layers
from bs_agent.plugin.answers import BadAnswer, array_of
from pco_core.kernel import Complex64s, Complexes, Floats, Ints


def _is_built_in(method: Any) -> bool:
    return str(getattr(method, "__module__", "")).startswith("bs_agent.")


def _check_entries(name: str, values: Any, good: Any, wanted: str) -> None:
    for place in np.argwhere(~good)[:1].tolist():
        raise BadAnswer(f"{name} gave {values[tuple(place)]} at {place}, and must give {wanted}")


def _amounts(name: str, answer: Any, shape: tuple[int, ...], axes: str, used: Any = True) -> Floats:
    """Real and not negative. One number may stand for a whole axis."""
    values = array_of(answer, "biuf")
    fits = values is not None and values.ndim <= len(shape)
    if not (
        fits and all(a in (1, b) for a, b in zip(values.shape[::-1], shape[::-1], strict=False))
    ):
        raise BadAnswer.of_shape(name, answer, f"real numbers as {axes}", shape)
    values = np.broadcast_to(values, shape) if values.shape != shape else values
    # An SINR may be infinite, as the highest MCS caps it.
    good = (values >= 0) & (np.isfinite(values) | (name == "sinrs")) | np.logical_not(used)
    _check_entries(name, values, good, "finite numbers from 0 up")
    return values


def weights(policy: Any, view: View) -> Floats:
    """With 0 for the mobiles that are not ready."""
    answer = policy.weights(view)
    if not _is_built_in(policy.weights):
        answer = _amounts("weights", answer, view.ready.shape, "[mobile]")
    return np.asarray(answer * view.ready)


def _pairing_fault(chosen: Ints, view: View, most_layers: int) -> str:
    subbands, mobiles, modes, _ = view.csi.rows.shape
    subband, layer = np.nonzero(chosen >= 0)
    counts = np.zeros((subbands, mobiles, modes), int)
    np.add.at(counts.reshape(subbands, -1), (subband, chosen[subband, layer]), 1)
    ranks = counts.sum(2)
    # In each subband that it has, a mobile has its first modes once each, and as many of them.
    wanted = (np.arange(modes) < ranks.max(0)[:, None]) * (ranks > 0)[..., None]
    for mobile in np.flatnonzero((counts != wanted).any((0, 2)))[:1]:
        return f"mobile {mobile} must have the same modes, from 0 up, once in each of its subbands"
    for mobile in np.flatnonzero(ranks.any(0) & ~view.ready)[:1]:
        return f"mobile {mobile} must be left out, as view.ready is false for it"
    if ranks.sum(1).max() > most_layers:
        return f"a subband may have {most_layers} layers, which is radio.max_layers"
    return ""


def pair(policy: Any, view: View, own_weights: Floats) -> Ints:
    answer: Ints = policy.pair(view, own_weights)
    if _is_built_in(policy.pair):
        return answer
    chosen = array_of(answer, "iu")
    subbands, mobiles, modes, _ = view.csi.rows.shape
    if chosen is None or chosen.ndim != 2 or len(chosen) != subbands:
        raise BadAnswer.of_shape(
            "pair", answer, "whole numbers as [subband, layer]", (subbands, "n")
        )
    wanted = f"mobile × {modes} + mode, under {mobiles * modes}, or −1"
    _check_entries("pair", chosen, (chosen >= -1) & (chosen < mobiles * modes), wanted)
    if fault := _pairing_fault(chosen, view, policy.station.max_layers):
        raise BadAnswer(f"pair is wrong: {fault}")
    return np.asarray(chosen, np.int64)


def powers(policy: Any, view: View, layers: Layers) -> Floats:
    answer: Floats = policy.powers(view, layers)
    if _is_built_in(policy.powers):
        return answer
    return _amounts("powers", answer, layers.used.shape, "[subband, layer]")


def precode(policy: Any, view: View, layers: Layers, own_powers: Floats) -> Complex64s:
    answer: Complex64s = policy.precode(view, layers, own_powers)
    if _is_built_in(policy.precode):
        return answer
    beams = array_of(answer, "iufc")
    shape = layers.rows.shape
    if beams is None or beams.shape != shape:
        raise BadAnswer.of_shape("precode", answer, "beams as [subband, layer, port]", shape)
    _check_entries("precode", beams, np.isfinite(beams), "finite beams, in unused layers too")
    return np.asarray(beams)


def sinrs(policy: Any, view: View, layers: Layers, beams: Complex64s) -> Floats:
    answer: Floats = policy.sinrs(view, layers, beams)
    if _is_built_in(policy.sinrs):
        return answer
    return _amounts("sinrs", answer, layers.used.shape, "[subband, layer]", layers.used)


def joint_precode(policy: Any, pool: Pool) -> Complexes:
    answer: Complexes = policy.joint_precode(pool)
    if _is_built_in(policy.joint_precode):
        return answer
    beams = array_of(answer, "iufc")
    shape = len(pool.rows), len(pool.own), len(pool.cells)
    if beams is None or beams.shape != shape:
        raise BadAnswer.of_shape("joint_precode", answer, "[subband, own layer, port]", shape)
    _check_entries("joint_precode", beams, np.isfinite(beams), "finite weights, for zero rows too")
    return np.asarray(beams, complex)
