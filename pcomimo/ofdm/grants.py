"""The OFDM radio's blocks as rows of a table, read from its agents after each slot."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pco_core.protocol import CLASS_NAMES, COMMON, PRIVATE, agent_name
from pcomimo.engines.local.engine import LocalEngine

_ROW = np.dtype(
    [
        *(("cell", "i8"), ("mobile", "i8"), ("block", "U7"), ("bits", "i8"), ("decoded", "?")),
        *(("delivered_bits", "i8"), ("layers", "i8"), ("sinr_db", "f8"), ("mcs", "i8")),
        *(("transmission", "i8"), ("resource_blocks", "i8"), ("helpers", "i8")),
    ]
)


class Grants:
    def __init__(self, engine: LocalEngine) -> None:
        self._agents: Any = engine.agents
        self._network: Any = engine.job.network

    def _rows(self, cell: int) -> Iterator[tuple[Any, ...]]:
        station, receivers = (self._agents[agent_name(role, cell)] for role in ("bs", "ms"))
        for (grant, block), sinr_db in zip(station.sent, receivers.sinrs_db, strict=False):
            yield (
                cell,
                station.sent_ids[grant.mobile],
                CLASS_NAMES[COMMON if grant.helpers else PRIVATE],
                block.size_bits,
                block.decoded,
                block.data_bits * block.decoded,
                grant.beams.shape[1],
                sinr_db,
                block.mcs,
                block.attempt + 1,
                self._network.carrier.prbs[grant.subbands].sum(),
                len(grant.helpers),
            )

    def of_last_frame(self) -> dict[str, Any]:
        rows = np.array([row for k in range(self._network.cells) for row in self._rows(k)], _ROW)
        return {name: rows[name] for name in _ROW.names or ()}
