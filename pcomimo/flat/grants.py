"""The flat radio's blocks as rows of a table, read from its agents after each frame."""

from typing import Any

import numpy as np

from pco_core.kernel import Floats, Ints, Records
from pco_core.nr import ATTEMPT, MCS
from pco_core.protocol import CLASS_NAMES, COMMON, PRIVATE
from pcomimo.engines.local.engine import LocalEngine


def _layers_and_sinrs(mobiles: Records, classes: Ints) -> tuple[Ints, Floats]:
    """By block. Its SINR is that at which equal layers would have its capacity."""
    slots = np.arange(mobiles["sinr"].shape[1])
    own = (slots < mobiles["common_end"][:, None]) == (classes == COMMON)[:, None]
    sinrs = mobiles["sinr"] * (own & (slots < mobiles["end"][:, None]))
    layers = np.count_nonzero(sinrs, axis=1)
    return layers, np.expm1(np.log1p(sinrs).sum(1) / np.maximum(layers, 1))


class Grants:
    def __init__(self, engine: LocalEngine) -> None:
        self._stations = engine.loop.stations.state[:, 0]
        self._outstanding = engine.loop.stations.outstanding
        self._mobiles = engine.loop.mobiles.state[:, 0]
        self._errors = self._stations["totals"]["block_errors"].copy()

    def _delivered_bits(self, decoded_bits: Ints) -> Ints:
        """Both [cell, class]. A queue's bits fill the private block first."""
        stations, held = self._stations, self._outstanding
        private_bits = np.minimum(decoded_bits[:, PRIVATE], stations["delivered_bits"])
        if stations["holds_blocks"][0]:
            blocks = held.blocks[range(len(stations)), held.processes[:, PRIVATE]]
            private_bits = np.minimum(private_bits, blocks["payload_bits"])
        return np.stack([stations["delivered_bits"] - private_bits, private_bits], axis=1)

    def of_last_frame(self) -> dict[str, Any]:
        stations, errors = self._stations, self._stations["totals"]["block_errors"].copy()
        decoded, self._errors = errors == self._errors, errors
        cells, classes = sent = np.nonzero(stations["sent_bits"])
        layers, sinrs = _layers_and_sinrs(self._mobiles[cells], classes)
        columns = {
            "cell": cells,
            "mobile": (stations["first_mobile"] + stations["served"])[cells],
            "block": np.array(CLASS_NAMES)[classes],
            "bits": stations["sent_bits"][sent],
            "decoded": decoded[sent],
            "delivered_bits": self._delivered_bits(stations["sent_bits"] * decoded)[sent],
            "layers": layers,
            "sinr_db": 10 * np.log10(np.where(sinrs > 0, sinrs, np.nan)),
        }
        if self._mobiles["nr"][0]:
            grants = self._outstanding.grants[sent].astype(np.int64)
            columns |= {"mcs": grants[:, MCS], "transmission": grants[:, ATTEMPT] + 1}
        return columns
