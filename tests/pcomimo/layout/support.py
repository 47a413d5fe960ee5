"""A table, read as a run would read it."""

import tomllib
from pathlib import Path

import numpy as np
import pytest

from pcomimo import InputError
from pcomimo.layout.building import cell_rows, mobile_rows
from pcomimo.runs.runner import checked_inputs
from tests.support import ROOT

FIELD = ROOT / "tests/data/field"


class Read:
    def __init__(self, file, model="sites", scenario="urban", **layout):
        if "\n" in file:
            Path("t.csv").write_text(file)
        path = "t.csv" if "\n" in file else file if Path(file).exists() else FIELD / file
        keys = {"model": model, "path": path} | ({"sectors": 1} if model == "gains" else {})
        others = layout.pop("keys", {})
        inputs = checked_inputs(scenario, overrides={"layout": keys | layout} | others)
        self.scenario, self.geometry = inputs.scenario, inputs.attachments.geometry
        self.words, self.warnings = " ".join(inputs.notes + inputs.warnings), inputs.warnings

    def cells(self, name):
        return [row[name] for row in cell_rows(self.scenario, self.geometry)]

    def mobiles(self, name):
        rows = sorted(mobile_rows(self.scenario, self.geometry), key=lambda row: row["row"])
        return [row[name] for row in rows]

    def apart_m(self):
        sites_m = self.geometry.sectors.sites().position_m
        return abs(sites_m - np.roll(sites_m, -1))

    def gains_db(self):
        """By cell's name, for the mobiles in the table's order."""
        gains_db = self.geometry.gains_db[self.geometry.rows.argsort()]
        return dict(zip(self.cells("name"), gains_db.T.tolist(), strict=True))


def question(*arguments, **layout):
    """Its words, and the block with which it ends."""
    with pytest.raises(InputError, match=r"\n\[layout\.columns\]\n") as asked:
        Read(*arguments, **layout)
    words, _, block = str(asked.value).rpartition("\n\n")
    return words, tomllib.loads(block)["layout"]["columns"]
