"""How late the frames of `urban-nr` run, with 100 Mbit/s of TCP for a minute."""

import time

import pcomimo
from benchmarks.live_runs import live, need_programs
from benchmarks.tables import print_table

TOTAL_MBPS, SECONDS, ROUNDS = 105, 60, 6


def strong_mobiles() -> list[int]:
    """Each the best of its cell, since a weak one could not carry its share."""
    mobiles = pcomimo.run("urban-nr", frames=2, engine="local")["mobiles"]
    best = {mobiles[k]["cell"]: k for k in sorted(range(210), key=lambda k: mobiles[k]["sinr_db"])}
    return sorted(best.values(), key=lambda k: -mobiles[k]["sinr_db"])


def bare_frame_ms() -> float:
    """With no live traffic. On a shared machine it shows how fast the cores are just now."""
    with pcomimo.Emulator("urban-nr", engine="local") as network:
        network.run(4000)
        start_s = time.perf_counter()
        network.run(10_000)
        return (time.perf_counter() - start_s) / 10


def row(mobiles: list[int]) -> list[str]:
    rate_mbps = TOTAL_MBPS / len(mobiles)
    server = "".join(f"iperf3 -s -p {5000 + mobile} & " for mobile in mobiles) + "wait"
    client = "iperf3 -c $PCOMIMO_SERVER -p $((5000 + PCOMIMO_MOBILE))"
    client += f" -R -b {rate_mbps:g}M -l 14480 -t {SECONDS}"
    chosen = [word for mobile in mobiles for word in ("--mobile", mobile)]
    _, summary = live(["urban-nr", *chosen, "--server", server], client)
    clock = summary["realtime"]
    return [
        f"{bare_frame_ms():.2f}",
        f"{clock['paced_frames'] / 1e3:.0f}",
        f"{sum(own['goodput_mbps'] for own in summary['live']['mobiles']):.0f}",
        f"{1 - clock['late_frames'] / clock['paced_frames']:.2%}",
        f"{clock['p99_late_ms']:.2f}",
        f"{clock['worst_late_ms']:.1f}",
    ]


def tabulate(count: int) -> None:
    mobiles = strong_mobiles()[:count]
    print_table(
        f"{count} downloads on 21 cells",
        ["Bare frame, ms", "Seconds", "Mbit/s", "Within 2 ms", "p99, ms", "Worst, ms"],
        (row(mobiles) for _ in range(ROUNDS)),
    )


def main() -> None:
    need_programs()
    for count in (4, 10):
        tabulate(count)
