"""What latency, phase error, speed, weak soundings and faults leave of `pooled`'s gain."""

from benchmarks.ofdm_runs import mean, ratio, runs
from benchmarks.point_h import DROPS, FULL, INDEPENDENT, POOLED
from benchmarks.tables import print_table

_CUT_OFF = [{"from": 2, "start_frame": 0}, {"to": 2, "start_frame": 0}]
# Independent cells need no new run for these.
OF_COOPERATION = {
    "0.02 ms between heads": {"backhaul.latency_ms": 0.02},
    "2 ms": {"backhaul.latency_ms": 2},
    "5 ms": {"backhaul.latency_ms": 5},
    "No phase error": {"radio.phase_error_deg": 0},
    "20° of phase error": {"radio.phase_error_deg": 20},
    "No common phase": {"radio.phase_error_deg": 360},
    "One head without it": {"radio.phase_error_deg": [5, 5, 360] + [5] * 9},
    "One head cut off": {"backhaul.outages": _CUT_OFF},
    "1% of the shares lost": {"backhaul.loss_probability": 0.01},
}
OF_THE_NETWORK = {
    "10 km/h": ("office", {"channel.speed_kmh": 10}),
    "30 km/h": ("office", {"channel.speed_kmh": 30}),
    "Soundings at 10 dB": ("office", {"csi.sounding_snr_db": 10}),
    "8 ports a head": ("office", {"antennas.bs_ports": "1x4x2"}),
    "The factory": ("factory", {}),
}


def _row(name: str, preset: str, keys: dict, own_keys: dict) -> list[str]:
    alone, own = runs([FULL | keys | INDEPENDENT, FULL | keys | own_keys | POOLED], DROPS, preset)
    worst = (f"{mean(drops, 'worst_mbps'):.1f}" for drops in (alone, own))
    return [
        name,
        f"{mean(alone, 'geometric_mbps'):.1f}",
        ratio(own, alone, "geometric_mbps"),
        *worst,
    ]


def main() -> None:
    cases = [(name, "office", {}, keys) for name, keys in OF_COOPERATION.items()]
    cases += [(name, preset, keys, {}) for name, (preset, keys) in OF_THE_NETWORK.items()]
    print_table(
        "Full buffers and links without a limit, in Mbit/s",
        ["", "Independent: geometric mean", "Pooled, over it", "Worst: independent", "Pooled"],
        (_row(*case) for case in cases),
    )
