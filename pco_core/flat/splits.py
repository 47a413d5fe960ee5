"""How each cell's streams divide into common and private ones."""

from collections.abc import Sequence

Split = tuple[tuple[int, ...], tuple[int, ...]]
"""Common and private stream counts, each with one entry per cell."""


def nullable_streams(cells: int, bs_antennas: int, ms_antennas: int) -> int:
    """d0: the private streams that one BS can null at every other mobile."""
    return max(bs_antennas - (cells - 1) * ms_antennas, 0)


def antennas_needed(common: Sequence[int], private: Sequence[int], nullable: int) -> list[int]:
    """The streams that each mobile must separate: its own, and those that leak from other cells."""
    leaking = [max(count - nullable, 0) for count in private]
    return [
        own_common + own_private + sum(leaking) - own_leaking
        for own_common, own_private, own_leaking in zip(common, private, leaking, strict=True)
    ]


def default_split(scheme: str, cells: int, bs_antennas: int, ms_antennas: int) -> Split:
    if cells == 1:
        return (0,), (ms_antennas,)
    nulled = min(nullable_streams(cells, bs_antennas, ms_antennas), ms_antennas)
    spare = ms_antennas - nulled
    match scheme:
        case "pco":
            return (spare,) * cells, (nulled,) * cells
        case "full":
            return (ms_antennas,) * cells, (0,) * cells
        case "unidirectional":
            return (spare,) + (0,) * (cells - 1), (nulled,) * cells
        case "coordinated":
            # A leaking stream takes an antenna at every mobile, so the cells share the spare ones.
            each, extra = divmod(spare, cells)
            return (0,) * cells, tuple(nulled + each + (cell < extra) for cell in range(cells))
    raise ValueError(f"unknown scheme {scheme!r}")
