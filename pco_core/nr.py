"""NR's modulation and coding schemes (MCS) and transport block sizes: 3GPP TS 38.214, 5.1.3."""

import math
from bisect import bisect_left
from dataclasses import dataclass

from pco_core.kernel import kernel, uncompiled

MAX_LAYERS = 4
"""Of one transport block."""
ELEMENTS_PER_RESOURCE_BLOCK = 12 * 12 - 12
"""Twelve symbols of twelve subcarriers, less the reference signals."""
SNR_GAP = 1.6
"""About 2 dB: how far an NR link is from Shannon's limit. Stations allow for it."""
PROCESS, MCS, ATTEMPT = range(3)
"""Columns of a grant, which tells a mobile what a block is. Attempts count from 0."""

# fmt: off
RESOURCE_BLOCKS: dict[float, dict[float, int]] = {
    1: {5: 25, 10: 52, 15: 79, 20: 106, 25: 133, 30: 160, 35: 188, 40: 216, 45: 242, 50: 270},
    0.5: {5: 11, 10: 24, 15: 38, 20: 51, 25: 65, 30: 78, 35: 92, 40: 106, 45: 119, 50: 133,
          60: 162, 70: 189, 80: 217, 90: 245, 100: 273},
    0.25: {10: 11, 15: 18, 20: 24, 25: 31, 30: 38, 35: 44, 40: 51, 45: 58, 50: 65, 60: 79, 70: 93,
           80: 107, 90: 121, 100: 135, 200: 264},
    0.125: {50: 32, 100: 66, 200: 132, 400: 264},
}
"""By the slot in ms, and then the bandwidth in MHz: TS 38.101-1, table 5.3.2-1.

The slot of 0.125 ms and the bands from 200 MHz are FR2's, from that table of TS 38.101-2.
"""
_CODE_RATES_1024: dict[int, dict[int, tuple[float, ...]]] = {
    1: {2: (120, 157, 193, 251, 308, 379, 449, 526, 602, 679),
        4: (340, 378, 434, 490, 553, 616, 658),
        6: (438, 466, 517, 567, 616, 666, 719, 772, 822, 873, 910, 948)},
    2: {2: (120, 193, 308, 449, 602),
        4: (378, 434, 490, 553, 616, 658),
        6: (466, 517, 567, 616, 666, 719, 772, 822, 873),
        8: (682.5, 711, 754, 797, 841, 885, 916.5, 948)},
}
"""By table, and then by the bits in a symbol."""
_SMALL_SIZES = (
    *range(24, 192, 8), *range(192, 384, 16), *range(384, 576, 24),
    576, 608, 640, 672, 704, 736, 768, 808, 848, 888, 928, 984, 1032, 1064, 1128, 1160, 1192, 1224,
    1256, 1288, 1320, 1352, 1416, 1480, 1544, 1608, 1672, 1736, 1800, 1864, 1928, 2024, 2088, 2152,
    2216, 2280, 2408, 2472, 2536, 2600, 2664, 2728, 2792, 2856, 2976, 3104, 3240, 3368, 3496, 3624,
    3752, 3824,
)
# fmt: on
_CRC_BITS = 24


@kernel
def code_blocks(bits: int, code_block_bits: int) -> int:
    """Into how many a transport block is cut. All must be decoded."""
    return (
        1 if bits <= max(code_block_bits, 3824) else (bits + _CRC_BITS - 1) // code_block_bits + 1
    )


@dataclass(frozen=True)
class Scheme:
    symbol_bits: int
    code_rate: float

    @property
    def efficiency(self) -> float:
        """Bits in a resource element of one layer."""
        return self.symbol_bits * self.code_rate

    @property
    def code_block_bits(self) -> int:
        return 8424 if self.code_rate > 1 / 4 else 3816

    def block_bits(
        self, resource_blocks: int, layers: int, elements: int = ELEMENTS_PER_RESOURCE_BLOCK
    ) -> int:
        bits = elements * resource_blocks * layers * self.efficiency
        if bits <= _SMALL_SIZES[-1]:
            step = 2 ** max(3, int(math.log2(bits)) - 6)
            return _SMALL_SIZES[bisect_left(_SMALL_SIZES, bits // step * step)]
        step = 2 ** (int(math.log2(bits - _CRC_BITS)) - 5)
        rounded = max(3840, step * math.floor((bits - _CRC_BITS) / step + 0.5))
        step = 8 * uncompiled(code_blocks)(rounded, self.code_block_bits)
        return int(step * math.ceil((rounded + _CRC_BITS) / step) - _CRC_BITS)


MCS_TABLES = {
    table: tuple(Scheme(bits, rate / 1024) for bits, own in rates.items() for rate in own)
    for table, rates in _CODE_RATES_1024.items()
}


@dataclass(frozen=True)
class NrLink:
    schemes: tuple[Scheme, ...]
    """By MCS, as far as the scenario's highest rate allows."""
    resource_blocks: int
    transmissions: int
    """The most that a block is given."""

    @property
    def elements(self) -> int:
        """Resource elements for data in a slot, on one layer."""
        return ELEMENTS_PER_RESOURCE_BLOCK * self.resource_blocks
