"""What a frame costs on `local` with a plug-in, beside one with `learned`."""

import pcomimo
from benchmarks.speed import frame_s, in_turns, spread
from benchmarks.tables import print_table


class Silent:
    def __init__(self, station):
        pass

    def decide(self, seen):
        return [0.0] * len(seen.gains), (0.0, 0.0)


class Listening(Silent):
    def learn(self, outcome):
        pass


def _frame_s(policy: type) -> float:
    keys = {"channel.model": "rayleigh", "frames": 20_000}
    return 1 / pcomimo.run(keys, policy=policy, engine="local")["frames_per_s"]


def main() -> None:
    measures = {
        "A plug-in that sends nothing": lambda: _frame_s(Silent),
        "The same with an empty `learn`": lambda: _frame_s(Listening),
    }
    built_in_s, *times_s = in_turns({"`learned`": lambda: frame_s("local", 100_000)} | measures)
    rows = [
        (name, spread(own_s / built_in_s)) for name, own_s in zip(measures, times_s, strict=True)
    ]
    print_table("Ratios within each round", ["What", "Over `learned`"], rows)
