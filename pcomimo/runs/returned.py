"""What `run` returns: a dict that also holds the plug-ins, and shows as a table in a notebook."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import yaml

from pcomimo.engines.job import Checkpoint
from pcomimo.plugins.code import PolicyCode


class Summary(dict[str, Any]):
    """The content of `summary.json`."""

    def __init__(self, figures: Mapping[str, Any] = {}, end: Checkpoint | None = None) -> None:
        super().__init__(figures)
        snapshots = end.snapshots.items() if end else ()
        self._frozen = {name: own["plugin"] for name, own in snapshots if "plugin" in own}

    @cached_property
    def policies(self) -> dict[int, Any]:
        """By cell, a copy of its plug-in's object as the last frame left it."""
        return {
            int(name.removeprefix("bs-")): PolicyCode.thaw(raw)
            for name, raw in self._frozen.items()
        }

    def _repr_html_(self) -> str:
        from pcomimo.display.html import summary_html

        return summary_html(self)


def dump_as(kind: type, method: str) -> None:
    """PyYAML takes a subclass for a foreign object, where programs expect a plain dict or list."""
    for dumper in (yaml.Dumper, yaml.SafeDumper):
        dumper.add_representer(kind, getattr(dumper, method))


dump_as(Summary, "represent_dict")
