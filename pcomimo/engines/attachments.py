"""What a scenario's files hold. It travels with the job, since nodes share no files."""

from collections.abc import Mapping
from typing import NamedTuple

from pco_core.kernel import Records
from pco_core.offers import NO_OFFERS
from pco_core.recordings import CapacityTrace, Channels, PacketTrace
from pcomimo.layout.geometry import Geometry
from pcomimo.plugins.code import PolicyCode


class Attachments(NamedTuple):
    recording: Channels | None = None
    policies: Mapping[int, PolicyCode] = {}
    """The plug-ins by cell, as is the next."""
    traffic: Mapping[int, PacketTrace] = {}
    capacities: tuple[CapacityTrace, ...] = ()
    geometry: Geometry | None = None
    """No agent is given this. Its gains end in their slices."""
    service_traces: Mapping[tuple[int, int], PacketTrace] = {}
    """By service and cell. They end in the slices too."""
    offers: Records = NO_OFFERS
    """The engine hands each to its station."""

    def share_of(self, name: str) -> "Attachments":
        """What one agent may know."""
        match name.partition("-"):
            case "channel", _, _:
                return Attachments(recording=self.recording)
            case "bs", _, own:
                traffic = {cell: trace for cell, trace in self.traffic.items() if cell == int(own)}
                policies = {cell: code for cell, code in self.policies.items() if cell == int(own)}
                return Attachments(policies=policies, traffic=traffic)
            case "backhaul", _, _:
                return Attachments(capacities=self.capacities)
        return NOTHING

    @property
    def size_bytes(self) -> int:
        size_bytes = sum(array.nbytes for trace in self.traffic.values() for array in trace[:2])
        size_bytes += sum(trace.times_ms.nbytes + trace.curve.nbytes for trace in self.capacities)
        size_bytes += sum(a.nbytes for a in self.recording.arrays()) if self.recording else 0
        return size_bytes + sum(len(code.frozen_class) for code in self.policies.values())


NOTHING = Attachments()
