"""From what the stations radiate to what the mobiles receive."""

from pco_core.kernel import Complexes, kernel


@kernel
def propagate(weights: Complexes, arrivals: Complexes, batch: Complexes, row: int) -> None:
    """Step 7: arrivals[ms, cell, slot] = Σ_bs batch[row, ms, bs] · weights[bs, cell, slot]."""
    h = batch[row]
    cells, _, rx_antennas, tx_antennas = h.shape
    for ms in range(cells):
        for cell in range(cells):
            for slot in range(rx_antennas):
                for rx in range(rx_antennas):
                    total = 0j
                    for bs in range(cells):
                        for tx in range(tx_antennas):
                            total += h[ms, bs, rx, tx] * weights[bs, cell, slot, tx]
                    arrivals[ms, cell, slot, rx] = total
