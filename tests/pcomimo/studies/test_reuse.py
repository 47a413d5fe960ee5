"""A stored run is reused only where running it again would give the same figures."""

from pathlib import Path

import numpy as np
import pytest

import pcomimo
from pcomimo import InputError
from pcomimo.engines.deployment import Deployment
from pcomimo.inputs import check_inputs
from pcomimo.reading import load_scenario
from pcomimo.runs.execution import Options, execute
from pcomimo.scenarios.keys import KEYS
from pcomimo.scenarios.writing import choices
from pcomimo.studies.estimates import estimate
from pcomimo.studies.store import Run, Store
from tests.support import rayleigh, traced_paths

SITES = "site,x,y,height,azimuth,tilt\nA,0,0,30,10,8\nB,300,0,25,250,9\nC,150,260,28,170,7\n"
FILES = {
    "sites.csv": SITES,
    "mobiles.csv": "x,y,height\n50,90,1.5\n200,40,4.5\n160,150,1.5\n90,60,7.5\n",
    "gains.csv": "A,B\n-90,-99\n-101,-88\n-93,-97\n",
    "packets.csv": "Time,Length\n0,9000\n0.013,40000\n",
    "link.csv": "Time (s),Rate (Mbit/s)\n0,4\n0.05,9\n",
    "weights.txt": "0.5\n",
    "own.py": (
        "import numpy as np\nfrom pathlib import Path\n"
        "RATE = float(np.loadtxt(Path(__file__).parent / 'weights.txt'))\n"
        "class Own:\n def __init__(self, station): pass\n"
        " def decide(self, seen): return np.ones(len(seen.gains)), (RATE, 2)\n"
    ),
}
SHORT = {"frames": 40, "warmup_frames": 0}
ON_SITES = {
    "layout": {"model": "sites", "path": "sites.csv", "mobiles_path": "mobiles.csv"},
    "backhaul.sites.A": {"capacity_mbps": 0.5, "latency_ms": 5},
    "network.frame_ms": 1,
    "traffic": {"model": "ftp3", "files_per_s": 90, "file_mbit": 0.2, "delay_budget_ms": 4},
}
SCENARIOS = {
    "flat sites": ON_SITES | {"control.policy": "priced", "cooperation.joint_sites": ["A", "B"]},
    "OFDM sites": ON_SITES
    | {
        "radio": {"model": "ofdm", "max_layers": 1},
        "antennas": {"bs": "2x2x2", "bs_ports": "1x2x2"},
    },
    "gains": {"layout": {"model": "gains", "path": "gains.csv", "sectors": 1}},
    "paths": {"channel": {"model": "paths", "path": "paths.npz"}, "traffic.model": "full-buffer"},
    "files": {
        "channel": {"model": "file", "path": "h.npz"},
        "traffic": {"model": "trace", "path": "packets.csv"},
        "backhaul.capacity_path": "link.csv",
        "control.policy": "own.py:Own",
    },
}


def other_values(key, scenario):
    """Near its present one. Those that a key cannot have are refused, and passed over."""
    section, _, name = key.rpartition(".")
    value = getattr(getattr(scenario, section) if section else scenario, name)
    while isinstance(value, tuple) and value:
        value = value[0]
    if isinstance(value, bool):
        return [not value]
    if isinstance(value, int | float):
        return [2 * value if 0 < abs(value) < np.inf else 1, 0]
    return [own for own in choices(KEYS[key].annotation) if own != value][:2] or [1]


def changed_files():
    """Each text with one number changed, or two rows or names swapped; and each array."""
    for name, text in FILES.items():
        head, *rows = text.splitlines(True)
        edits = [text[:k] + "6" + text[k + 1 :] for k, digit in enumerate(text) if digit in "459"]
        edits += [head + "".join(rows[::-1]), text.replace("A,", "Z,").replace("C,", "Yew,")]
        edits += [text.replace("C,", "Yew,"), text.translate(str.maketrans("AB", "BA"))]
        for edit in (edit for edit in dict.fromkeys(edits) if edit != text):
            yield name, edit.encode()
    for name in ("paths.npz", "h.npz"):
        with np.load(name) as file:
            arrays = dict(file)
        for own, array in arrays.items():
            np.savez("edit.npz", **arrays | {own: array[::-1]})
            yield name, Path("edit.npz").read_bytes()


def run_of(keys, changes=None):
    return Run(check_inputs(load_scenario(keys | SHORT, changes)))


def shown(summary):
    """What a sweep or a plan takes from it."""
    names = [cell.get("name") for cell in summary["cells"]]
    return summary["digest"], estimate([summary]), names, summary["backhaul"]["sites"]


@pytest.mark.parametrize("keys", SCENARIOS.values(), ids=list(SCENARIOS))
def test_no_change_of_one_input_finds_a_stored_run_with_other_figures(keys):
    for name, text in FILES.items():
        Path(name).write_text(text)
    np.savez("h.npz", h=rayleigh(np.random.default_rng(0), 9, 2, 2, 2, 3))
    traced_paths()
    first, options = run_of(keys), Options(Deployment("local"))
    Path("study/runs").mkdir(parents=True)
    Store(Path("study")).keep(first, execute(first.inputs, options))
    store, tried = Store(Path("study")), []

    def check(change, changes=None):
        try:
            run = run_of(keys, changes)
        except InputError:
            return
        tried.append(run.identity in store.summaries)
        if tried[-1]:
            assert shown(store.summary_of(run)) == shown(execute(run.inputs, options)), change

    check("nothing")
    assert tried == [True]
    for key in KEYS:
        for value in other_values(key, first.inputs.scenario):
            if "own.py" in str(keys) or key != "control.policy":
                check(key, {key: value})
    for name, content in changed_files():
        if name in str(keys) or (name == "weights.txt" and "own.py" in str(keys)):
            before = Path(name).read_bytes()
            Path(name).write_bytes(content)
            check(content)
            Path(name).write_bytes(before)
    assert tried.count(False) > 60


def test_a_table_is_known_by_what_was_read_from_it():
    Path("sites.csv").write_text(SITES)
    Path("moved.csv").write_text(SITES.replace("height", "Korkeus").replace(",", ";"))
    keys = {"layout": {"model": "sites", "path": "sites.csv"}}
    moved = {"layout.path": "moved.csv", "layout.columns.height": "Korkeus"}
    assert run_of(keys).identity == run_of(keys, moved).identity


def test_a_plug_in_is_known_by_the_data_that_its_helper_loads():
    loading, _, policy = FILES["own.py"].partition("class")
    Path("trained.py").write_text(loading)
    Path("own.py").write_text(f"from trained import RATE, np\nclass{policy}")
    identities = []
    for rate in ("0.5", "0.6", "0.5"):
        Path("weights.txt").write_text(rate)
        identities.append(run_of({"control.policy": "own.py:Own"}).identity)
    assert identities[0] == identities[2] != identities[1]


def test_each_point_of_a_sweep_gets_its_own_cells_traces(private_ray):
    Path("packets.csv").write_text(FILES["packets.csv"])
    models = [["trace", "poisson"], ["poisson", "trace"]]
    keys = SHORT | {"traffic.path": "packets.csv"}
    rows = pcomimo.sweep(keys, vary={"traffic.model": models}, seeds=1)
    for row, own in zip(rows, models, strict=True):
        alone = pcomimo.run(keys | {"traffic.model": own}, engine="local")
        assert row["goodput_mbps"] == estimate([alone])["goodput_mbps"]
