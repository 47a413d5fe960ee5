"""What a slot of `pooled` costs, beside one of independent cells and as the hall grows."""

import time

from benchmarks.point_h import INDEPENDENT, POOLED
from benchmarks.tables import print_table
from pcomimo.engines.launch import make_job
from pcomimo.engines.local.engine import LocalEngine
from pcomimo.runs.runner import checked_inputs

FULL = {"traffic.model": "full-buffer"}
HALLS_M = {12: [120, 50, 3], 24: [240, 50, 3], 48: [480, 50, 3]}
_SIX = dict.fromkeys(
    ("layout.faded_links", "cooperation.measured_cells", "cooperation.cluster_cells"), 6
)
_FIRST_FRAME, _TURNS = 60, 5


def slots_s(cases: list[dict], frames_a_turn: int = 40, preset: str = "office") -> list[float]:
    """The cases take turns, so that a change in the machine's speed meets them all."""
    engines = []
    for keys in cases:
        inputs = checked_inputs(preset, overrides=keys)
        job = make_job(inputs.scenario, inputs.attachments)
        engines.append(LocalEngine(job.with_channel_actors(1)))
        engines[-1].run_to(_FIRST_FRAME)
    spent_s = [0.0] * len(engines)
    for turn in range(1, _TURNS + 1):
        for index, engine in enumerate(engines):
            start_s = time.process_time()
            engine.run_to(_FIRST_FRAME + turn * frames_a_turn)
            spent_s[index] += time.process_time() - start_s
    return [own / _TURNS / frames_a_turn for own in spent_s]


def main() -> None:
    rows = []
    for name, keys, frames in (("Full buffers", FULL, 40), ("Files", {}, 300)):
        alone_s, own_s = slots_s([keys | INDEPENDENT, keys | POOLED], frames)
        rows.append([name, f"{1e3 * own_s:.0f}", f"{own_s / alone_s:.1f}"])
    print_table("A slot at point H", ["", "`pooled`, ms", "Over independent's"], rows)
    spent_s = slots_s([FULL | POOLED | _SIX | {"layout.hall_m": own} for own in HALLS_M.values()])
    a_head_s = [own / heads for own, heads in zip(spent_s, HALLS_M, strict=True)]
    print_table(
        "Six senders, full buffers",
        ["Heads", "A head's cost, over that with 12"],
        ([heads, f"{own / a_head_s[0]:.2f}"] for heads, own in zip(HALLS_M, a_head_s, strict=True)),
    )
