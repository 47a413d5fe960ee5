"""A station's view of the network, from the roster that it was last sent."""

from dataclasses import replace

import numpy as np

from bs_agent.ofdm.hosting import station_of
from bs_agent.ofdm.interface import Station
from pco_core.kernel import Records
from pco_core.ofdm.handover import roster_type
from pco_core.ofdm.slices import Network, StationSlice


class Roster:
    def __init__(self, network: Network, cell: int, raw: bytes) -> None:
        self.raw = raw
        self._cell = cell
        self._table: Records = np.frombuffer(raw, roster_type(network.faded_links))
        self.own = {int(row["mobile"]): row for row in self._table[self._table["cell"] == cell]}

    def measured_snrs(self, mobile: int) -> dict[int, float]:
        row = self.own[mobile]
        return dict(zip(row["cells"].tolist(), row["snrs"].tolist(), strict=True))

    def applied_to(self, settings: StationSlice) -> StationSlice:
        network, table = settings.network, self._table
        count = len(network.pilots.pilot)
        columns = {
            "turn": np.zeros(count, int),
            "turns": np.ones(count, int),
            "power": np.ones(count),
        }
        for name, column in columns.items():
            column[table["mobile"]] = table[name]
        return replace(
            settings,
            network=replace(network, pilots=network.pilots._replace(**columns)),
            measured_snrs=tuple(map(self.measured_snrs, settings.mobiles)),
        )

    def station(self, settings: StationSlice) -> Station:
        """For a slice that it has been applied to."""
        network, table = settings.network, self._table
        usual = station_of(settings)
        heard = table[table["cell"] != self._cell]
        listening = {cell for cell in usual.neighbours if network.listening[cell]}

        def cells_that(flag: str) -> tuple[tuple[int, ...], ...]:
            rows = map(self.own.__getitem__, settings.mobiles)
            named = (row["cells"][row[flag]].tolist() for row in rows)
            return tuple(tuple(sorted(listening.intersection(own))) for own in named)

        return usual._replace(
            heard_mobiles=tuple(heard["mobile"].tolist()),
            heard_cells=tuple(heard["cell"].tolist()),
            listening_cells=cells_that("listens"),
            helper_cells=cells_that("helps"),
            sounding_powers=dict(
                zip(table["mobile"].tolist(), table["power"].tolist(), strict=True)
            ),
        )
