"""Figures that once misled on real networks, each at its right value."""

import json
import math
import shutil
import subprocess
import sys
from pathlib import Path

import msgpack
import numpy as np
import pytest

import pcomimo
from bs_agent.flows.figures import packet_figures
from bs_agent.flows.packets import Batch, PacketLedger
from bs_agent.flows.traffic import Packets
from channel_server.flat.link_fading import draw_link, new_links, turn_waves
from pcomimo.display.formatting import verdict
from pcomimo.engines import kernel_cache
from pcomimo.engines.local.engine import LocalEngine
from pcomimo.flat.layout import antenna_gain_db
from pcomimo.folders.checkpoints import _checksum
from pcomimo.reading import load_scenario
from pcomimo.runs.runner import checked_inputs
from pcomimo.scenarios.loading import given_keys
from pcomimo.studies.estimates import estimate
from pcomimo.summaries.stability import stability
from tests.support import ROOT, job_for, printed, read_log, read_table, run_local

URBAN, URBAN_NR = given_keys("urban"), given_keys("urban-nr")
SITE = {"layout.rings": 0}
FULL = {"traffic.model": "full-buffer"}
ALONE = {"control.policy": "independent", "control.scheduler": "shortest-first"}


def table_of_gains(*rows):
    Path("gains.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    return {"layout.model": "gains", "layout.sectors": 1, "layout.path": "gains.csv"}


@pytest.mark.parametrize(
    ("preset", "policy", "scheduler"),
    [
        ("urban-nr", "independent", "proportional-fair"),
        ("urban-nr", "independent", "round-robin"),
        ("urban-nr", "priced", "proportional-fair"),
        ("urban", "priced", "proportional-fair"),
        ("urban", "learned", "proportional-fair"),
    ],
)
def test_a_mobile_out_of_coverage_leaves_its_cell_to_the_others(preset, policy, scheduler):
    far_db = -165 if preset == "urban-nr" else -190
    keys = table_of_gains((-85, -100), (-100, -85), (far_db, far_db - 5))
    keys |= {"control.scheduler": scheduler, "traffic.files_per_s": 4, "frames": 10_000}
    summary = run_local(preset, policy=policy, overrides=keys)
    near, far, _ = summary["mobiles"]
    assert near["goodput_mbps"] > 0.93 * near["offered_mbps"]
    assert (far["starved"], near["starved"]) == (True, False)
    if policy == "independent":
        assert summary["cells"][0]["power"] < 0.5 * summary["cells"][0]["power_budget"]


@pytest.mark.parametrize("load", [0.5, 0.9, 1.15, 2])
@pytest.mark.parametrize("packets", [20, 200, 20_000])
def test_a_simple_queue_is_seldom_misjudged_and_is_judged_in_the_end(load, packets):
    random, verdicts = np.random.default_rng(packets), []
    for _ in range(200):
        arrivals = np.sort(random.uniform(0, packets / load, random.poisson(packets)))
        order = np.arange(len(arrivals))
        starts = np.maximum.accumulate(arrivals - order) + order
        busy = np.clip(packets / load - starts, 0, 1).sum() * load / packets
        figures = {"offered_mbps": len(arrivals) * load / packets, "goodput_mbps": busy}
        figures |= {"idle_fraction": 1 - busy, "drop_fraction": 0}
        overloaded, growth = stability(figures | {"packets": {"arrived": len(arrivals)}}, 1)
        verdicts.append("untold" if growth else "overloaded" if overloaded else "ok")
    assert verdicts.count("ok" if load > 1 else "overloaded") <= 4
    assert packets < 20_000 or "untold" not in verdicts


def test_overloaded_cells_are_never_ok_and_a_short_run_says_how_long_would_do():
    short = run_local("urban-nr", policy="independent", frames=2000)
    assert {verdict(cell) for cell in short["cells"]} == {"too short to tell"}
    assert any("too short to tell" in w and "frames would do" in w for w in short["warnings"])
    longer = run_local("urban-nr", policy="independent", frames=short["network"]["frames_needed"])
    assert longer["network"]["overloaded"]
    assert estimate([longer])["overloaded"]


def test_one_overloaded_mobile_flags_its_cell_and_is_named():
    keys = table_of_gains(*[(-85, -110)] * 20, (-156, -170), (-110, -85))
    keys |= {"traffic.files_per_s": 0.5, "frames": 20_000}
    text = printed(
        "run",
        "urban",
        "--engine=local",
        "--out=run",
        *map("--set={0[0]}={0[1]}".format, (keys | ALONE).items()),
    )
    cell = json.loads(Path("run/summary.json").read_text())["cells"][0]
    assert cell["drop_fraction"] < 0.05
    assert (cell["overloaded"], cell["overloaded_mobiles"], cell["worst_mobile"]) == (True, 1, 20)
    assert "The worst is mobile 20" in text


def shared_bits(keys):
    """By the receiver, from cell 0. Cell 1 is its stronger helper."""
    rows = (-90, -92, -101), (-92, -90, -101), (-101, -101, -90)
    base = URBAN_NR | table_of_gains(*rows) | FULL | {"backhaul.budget_mbps": math.inf}
    links = run_local(base | keys, frames=3000)["backhaul"]["links"]
    return {link["to"]: link["data_bits"] for link in links if link["from"] == 0}


@pytest.mark.parametrize(
    ("latency_ms", "fault"),
    [
        (0, {"backhaul.outages": [{"from": 0, "to": 2, "start_frame": 0}]}),
        (1, {"backhaul.outages": [{"from": 0, "to": 2, "start_frame": 100}]}),
        (0, {"backhaul.capacity_mbps": [[0, 1000, 8], [1000] * 3, [1000] * 3]}),
        (1, {"backhaul.latency_ms": [[0, 1, 20], [1, 0, 1], [20, 1, 0]]}),
    ],
)
def test_one_bad_link_does_not_stop_a_good_one(latency_ms, fault):
    keys = {"backhaul.latency_ms": latency_ms}
    sound, faulty = shared_bits(keys), shared_bits(keys | fault)
    assert faulty[1] > 0.4 * sound[1] > 0
    assert faulty[2] < 0.1 * sound[2]


def warnings_of(scenario, **keys):
    return " ".join(checked_inputs(scenario, overrides=keys).warnings)


@pytest.mark.parametrize(
    ("scenario", "others", "key", "value"),
    [
        ("urban", {}, "cooperation.clusters", [[0, 1]]),
        ("urban", {}, "cooperation.cluster_cells", 6),
        ("urban", {}, "control.scheduler", "round-robin"),
        ("urban", {}, "phy.precoder", "aligned"),
        ("urban", {"layout.indoor_fraction": 0}, "layout.high_loss_fraction", 0.5),
        ("urban", ALONE, "cooperation.clusters", "all"),
        ("urban", ALONE, "backhaul.budget_mbps", 3),
        ("urban", ALONE, "cooperation.measured_cells", 6),
        ("urban", {"control.policy": "learned"}, "backhaul.latency_ms", 5),
        ("urban", FULL, "traffic.files_per_s", 2),
        ("paper", {}, "control.scheduler", "round-robin"),
        ("paper", {}, "layout.faded_links", 2),
        ("paper", FULL, "traffic.delay_budget_ms", 20),
    ],
)
def test_a_key_that_is_not_read_gets_a_warning(scenario, others, key, value):
    assert warnings_of(scenario, **others) == ""
    assert f"{key} has no effect" in warnings_of(scenario, **others, **{key: value})


def test_an_outage_on_no_link_gets_a_warning():
    keys = {"control.policy": "learned", "backhaul.outages": {"from": 0, "to": 9, "start_frame": 0}}
    assert "they have no link" in warnings_of("urban", **keys)


@pytest.mark.parametrize(
    ("keys", "variance"),
    [
        ({}, 0.05),
        ({"channel.speed_kmh": 30}, 0.05),
        ({"channel.speed_kmh": 120}, 0.05),
        ({"channel.error_variance": 0.2}, 0.2),
        # One less J₀², at 97 Hz.
        ({"channel.speed_kmh": 30, "channel.error": "aged", "channel.csit_age_frames": 2}, 0.563),
    ],
)
def test_priced_learns_the_csit_error_of_moving_mobiles(keys, variance):
    run_local(URBAN_NR | SITE | keys, frames=8000, out="run")
    learned = [read_log("run", f"bs-{k}")[-2]["error_variance"] for k in range(3)]
    assert np.mean(learned) == pytest.approx(variance, rel=0.25)


def test_priced_is_no_worse_than_independent_with_fast_mobiles_and_old_csit():
    keys = {"channel.speed_kmh": 30, "channel.error": "aged", "channel.csit_age_frames": 5}
    keys |= {"traffic.files_per_s": 0.25, "frames": 12_000, "seed": 101}
    priced, alone = (
        run_local(URBAN_NR | keys | own)["network"]["packet_delay_ms"] for own in ({}, ALONE)
    )
    assert priced["p50"] < 1.1 * alone["p50"]
    assert priced["p95"] < 1.1 * alone["p95"]


@pytest.mark.parametrize("version", [1, 2])
def test_a_logging_key_leaves_the_deadline(version):
    keys = {"traffic.delay_budget_ms": 100, "phy.rotate": False, "control.threshold_mbit": 5}
    keys |= {"format": version, "log_every_frames": 50}
    assert set(load_scenario("urban", keys).traffic.on_time_target) == {0.99}


def test_the_antennas_of_a_large_moving_array_fade_apart():
    keys = URBAN_NR | SITE | {"network.bs_antennas": 32, "channel.speed_kmh": 30}
    links = new_links(job_for(keys).slices["channel"])
    h = np.zeros((3000, 2, 32), complex)
    for row, matrix in enumerate(h):
        turn_waves(links, 20 * row)
        draw_link(links, 20 * row, 0, 0, False, matrix)
    assert abs(np.corrcoef(h.reshape(len(h), -1).T) - np.eye(64)).max() < 0.2


def test_mobiles_attach_by_received_power():
    keys = table_of_gains((-100, -90), (-130, -90))
    keys |= {"power.budget_dbm": [46, 20], "power.peak_dbm": [46, 20]}
    assert [m["cell"] for m in run_local(URBAN | keys, frames=5)["mobiles"]] == [0, 1]
    weak = [20] + [46] * 20
    mobiles = run_local(URBAN | {"power.budget_dbm": weak, "power.peak_dbm": weak}, frames=5)
    assert min(mobile["sir_db"] for mobile in mobiles["mobiles"]) > -10


def test_an_antenna_that_looks_all_round_radiates_what_a_sector_does():
    zenith, around = np.full(3600, 102.0), np.arange(-180, 180, 0.1)
    sector, omni = (antenna_gain_db(zenith, off, 12) for off in (around, around * np.nan))
    assert omni == pytest.approx(10 * np.log10(np.mean(10 ** (sector / 10))), abs=0.02)


def test_a_peak_above_the_budget_is_named_before_the_run_and_powers_are_in_dbm(capsys):
    keys = URBAN | SITE | FULL | {"control.policy": "independent", "power.budget_dbm": 30}
    summary = run_local(keys, frames=50, progress=True, out="run")
    said = capsys.readouterr().err
    assert said.index("power.peak_dbm is 46") < said.index("frames")
    assert "used 46.0 dBm against 30.0 dBm, with a peak of 46.0 dBm" in str(summary["warnings"])
    assert estimate([summary])["power_dbm"] == pytest.approx(46)
    printed("export", "run", "t.csv")
    assert float(read_table("t-cells.csv")[0]["power_dbm"]) == pytest.approx(46)
    assert float(read_table("t.csv")[0]["bs.power_dbm.0"]) == pytest.approx(46)


def test_user_throughput_counts_unfinished_files_and_each_user_once():
    def ledger(sizes, delivered):
        packets = Packets(np.zeros(len(sizes), int), np.array(sizes), np.ones(len(sizes)))
        moved = np.array([sum(sizes), 0, 0, 0]), np.array(delivered)
        return Batch(PacketLedger(0, 9), 0, packets, *moved).ledger_after()

    users = [ledger([4000, 8000], [0, 4000, 0, 2000]), ledger([12_000], [0, 0, 12_000, 0])]
    figures = packet_figures(users, 1, 4)
    first, second = (4000 / 2 + 2000 / 4) / 2 / 1000, 12_000 / 3 / 1000
    assert figures["user_mbps"]["mean"] == pytest.approx((first + second) / 2)
    assert figures["user_mbps"]["p5"] == pytest.approx(first + 0.05 * (second - first))
    assert figures["packet_mbps"]["mean"] == pytest.approx(3)


def test_new_kinds_of_link_announce_their_compiling(monkeypatch):
    run_local({"frames": 2})
    monkeypatch.setattr(kernel_cache, "holds", {"loop-bs-learned-flat"}.__contains__)
    for keys in ({}, {"backhaul.latency_ms": 5}, {"phy.link": "nr", "network.frame_ms": 1}):
        said = []
        list(LocalEngine(job_for(keys | {"frames": 2}), said.append).stretches())
        assert (kernel_cache.COMPILING in said) == bool(keys)


@pytest.mark.parametrize(("bandwidth_mhz", "blocks"), [(35, 188), (45, 242)])
def test_a_highest_rate_below_the_lowest_mcs_is_kept(bandwidth_mhz, blocks):
    keys = {"phy": {"link": "nr", "max_rate": 0.1}, "network.frame_ms": 1, "frames": 200}
    cell = run_local(keys | FULL | ALONE | {"network.bandwidth_mhz": bandwidth_mhz})["cells"][0]
    assert cell["goodput_mbps"] == pytest.approx(2 * 0.1 * 132 * blocks / 1e3, rel=0.05)


def test_on_windows_the_pytest_plug_in_loads_and_only_use_is_refused():
    script = (
        "import os, platform, pytest; os.name, platform.system = 'nt', lambda: 'Windows'\n"
        "import pcomimo.pytest_plugin; print('loaded'); pcomimo.run"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=60
    )
    assert (done.stdout, "outside WSL" in done.stderr) == ("loaded\n", True)


def test_rays_failures_name_a_memory_cap_or_a_missing_name(monkeypatch, no_ray):
    from pcomimo.engines.ray import host, runtime
    from pcomimo.system import memory

    def fail(**_):
        raise OSError("the raylet ended")

    monkeypatch.setattr(memory.resource, "getrlimit", lambda _: (2**31, 2**31))
    monkeypatch.setattr(runtime.ray, "init", fail)
    with pytest.raises(pcomimo.RunError, match=r"Memory is capped here: address space .* 2.0 GiB"):
        pcomimo.run(frames=2)
    monkeypatch.delattr("ray._private.utils.get_num_cpus")
    monkeypatch.delattr("ray._private.ray_constants.ENABLE_RAY_CLUSTER")
    assert host.usable_cpus() >= 1
    with pytest.raises(pcomimo.RunError, match="lacks something that pcomimo needs"):
        pcomimo.run(frames=2)


def as_of_revision_0(folder, **stated):
    for path in Path(folder, "checkpoints").iterdir():
        content = msgpack.unpackb(path.read_bytes())
        del content["revision"], content["checksum"]
        content |= stated
        path.write_bytes(msgpack.packb(content | {"checksum": _checksum(content)}))


def test_a_corrected_run_goes_on_and_is_marked():
    run_local(URBAN | SITE, frames=100, out="run")
    as_of_revision_0("run")
    pcomimo.resume("run", frames=150)
    summary = pcomimo.resume("run", frames=200)
    assert summary["cells"][0]["outdated"]
    assert "how priced judges its links" in str(summary["warnings"])
    shutil.copytree(ROOT / "tests/data/run-format-1", "untouched")
    assert not pcomimo.resume("untouched", frames=400, engine="local")["cells"][0]["outdated"]


@pytest.mark.parametrize(("latency_ms", "outdated"), [(0, False), (0.1, True), (0.3, False)])
def test_a_run_whose_short_links_took_a_whole_slot_is_marked(latency_ms, outdated):
    keys = {"layout.hall_m": [40, 20, 3], "backhaul.latency_ms": latency_ms}
    run_local("office", overrides=keys, policy="priced", frames=10, out="run")
    as_of_revision_0("run", revision=3)
    summary = pcomimo.resume("run", frames=15)
    assert summary["cells"][0]["outdated"] == outdated
    assert ("a quarter of a slot" in str(summary["warnings"])) == outdated


def test_a_run_whose_layout_was_corrected_starts_again_and_keeps_its_results():
    before = run_local(URBAN | {"layout.sectors": 1}, frames=100, out="run")
    as_of_revision_0("run")
    with pytest.raises(pcomimo.RunError, match="corrected the run's layout"):
        pcomimo.load("run").frames(5)
    assert not pcomimo.resume("run", frames=150)["cells"][0]["outdated"]
    assert json.loads(Path("run/before-correction/summary.json").read_text()) == before
