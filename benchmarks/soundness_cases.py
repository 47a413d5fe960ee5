"""The OFDM station far from point D, in cases that are easy to get wrong."""

from benchmarks.ofdm_runs import FULL, STEPS, array_keys, estimate, mean, ratio, runs
from benchmarks.tables import print_table

DROPS = 4
ALONE = FULL | STEPS["Independent"]
SITE = ALONE | {"layout.rings": 0}


def _gain_row(name: str, keys: dict, change: dict, drops: int = DROPS) -> list[str]:
    rival, own = runs([keys, keys | change], drops)
    return [name, ratio(own, rival, "geometric_mbps"), ratio(own, rival, "cell")]


def _gain_rows() -> list[list[str]]:
    four = SITE | array_keys(4) | {"network.mobiles_per_cell": 4, "frames": 600, "radio.tdd": ""}
    wide = SITE | {"network": {"bandwidth_mhz": 100, "frame_ms": 0.5}, "power.budget_dbm": 51}
    busy = {"name": "busy", "share": 0.2, "model": "full-buffer"}
    idle = {"name": "idle", "share": 0.8, "model": "ftp3", "files_per_s": 0}
    cases = [
        *(
            (
                f"`priced` over `independent`, 8 ports at {snr_db} dB",
                SITE | array_keys(8) | {"csi.sounding_snr_db": snr_db},
                STEPS["Joint"],
            )
            for snr_db in (-30, -20)
        ),
        (
            "Soundings over reports, 4 ports",
            four | {"csi.source": "report"},
            {"csi.source": "sounding"},
            12,
        ),
        ("4 resource blocks a subband over 16, in 100 MHz", wide, {"radio.subband_prbs": 4}),
        (
            "`listening`, two busy mobiles",
            ALONE | {"network.mobiles_per_cell": 2},
            STEPS["Listening"],
        ),
        ("… with eight idle ones", ALONE | {"traffic.services": [busy, idle]}, STEPS["Listening"]),
    ]
    return [_gain_row(*case) for case in cases]


def main() -> None:
    sources = {
        f"{snr_db} dB": {"csi.sounding_snr_db": snr_db}
        for snr_db in (-30, -20, -15, -10, -5, 10, 30)
    }
    sources["Perfect"] = {"csi.source": "perfect"}
    found = runs((SITE | keys for keys in sources.values()), DROPS)
    print_table(
        "One site, by its soundings",
        ["", *sources],
        [["bit/s/Hz", *(f"{mean(own, 'cell'):.1f}" for own in found)]],
    )
    print_table("Ratios", ["", "Geometric mean", "A cell"], _gain_rows())
    errors = {
        "30 km/h, 200 slots": {"channel.speed_kmh": 30, "frames": 200, "warmup_frames": 40},
        "A target of 0.1%, 4,000 slots": {
            "control.block_error_target": 1e-3,
            "frames": 4000,
            "warmup_frames": 800,
        },
    }
    found = runs((SITE | keys for keys in errors.values()), DROPS)
    print_table(
        "First transmissions that fail",
        ["", "%", "Runs that warn"],
        (
            [name, estimate(own, "error_percent", 2), sum(drop["unsettled"] for drop in own)]
            for name, own in zip(errors, found, strict=True)
        ),
    )
