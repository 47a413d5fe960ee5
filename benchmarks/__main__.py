"""Run the benchmarks, and print their tables as Markdown."""

import argparse
import os
import platform
import re
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

import psutil

BENCHMARKS = (
    *("speed", "scaling", "command_line", "beside_release"),
    *("operating_points", "weak_spots", "optimum", "adaptive", "adaptive_grid"),
    *("calibration", "hall_calibration", "point_u", "large_networks", "priced", "priced_grid"),
    *("latency", "nr_latency", "xr_capacity", "conditions", "plug_ins"),
    *("clustered_channel", "point_d", "ofdm_speed", "ofdm_memory"),
    *("cooperation", "cooperation_load", "cooperation_limits"),
    *("cooperation_pilots", "soundness", "soundness_cases"),
    *("pooled", "pooled_limits", "pooled_load", "pooled_masts", "pooled_speed"),
    *("live_clock", "live_link", "packet_tables"),
    *("handover_trends", "motion_speed", "borders_factory", "borders_town"),
)


def describe_machine() -> str:
    cpu_info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpu_info.read_text()) if cpu_info.exists() else None
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "ray"))
    return (
        f"{model[1] if model else platform.processor()}, {os.cpu_count()} cores, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB; {platform.system()}, "
        f"Python {platform.python_version()}, {libraries}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(BENCHMARKS)}; all by default")
    names = parser.parse_args().names or BENCHMARKS
    if unknown := [name for name in names if name not in BENCHMARKS]:
        parser.error(f"no benchmark {unknown[0]}; there are {', '.join(BENCHMARKS)}")
    # Set before NumPy loads, so that its baseline has one core, as the local engine does.
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    print(describe_machine())
    for name in names:
        import_module(f"benchmarks.{name}").main()


if __name__ == "__main__":
    main()
