"""Everything that a run needs, read and checked before anything starts."""

import hashlib
import inspect
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from itertools import permutations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bs_agent.plugin.code import taken_by
from pco_core.errors import InputError
from pco_core.radios import policy_names
from pco_core.tracks import Route
from pcomimo.corrections import REVISION
from pcomimo.engines.attachments import NOTHING, Attachments
from pcomimo.importers import capacity_trace, packet_trace
from pcomimo.importers.offer_file import read_offers
from pcomimo.layout.building import build_geometry
from pcomimo.layout.checks import layout_warnings
from pcomimo.layout.geometry import Geometry
from pcomimo.plugins.code import PolicyCode
from pcomimo.plugins.loading import load_policy
from pcomimo.scenarios.idle_keys import idle_key_warnings
from pcomimo.scenarios.keys import Scenario
from pcomimo.scenarios.mistakes import is_whole, mistake
from pcomimo.scenarios.power_warnings import power_warnings
from pcomimo.scenarios.services import by_service, services_of
from pcomimo.slicing.neighbours import mean_gains, unlinked_outage_warnings


class Fingerprints(NamedTuple):
    """Of the attachments, so that each is known wherever it lies. Empty for one that is absent."""

    channel_sha256: str = ""
    policy_sha256: str = ""
    traffic_sha256: str = ""
    capacity_sha256: str = ""
    layout_sha256: str = ""
    offers_sha256: str = ""
    tracks_sha256: str = ""

    @classmethod
    def stored_in(cls, record: Mapping[str, Any]) -> "Fingerprints":
        return cls(*(record.get(name, "") for name in cls._fields))

    def to_store(self) -> dict[str, str]:
        """The channel's is always there, as the format has had it from the start."""
        return {"channel_sha256": ""} | {name: sha for name, sha in self._asdict().items() if sha}


@dataclass
class Inputs:
    scenario: Scenario
    solve: Callable[[Callable[[str], None]], tuple[Any, dict[str, Any]]] | None = None
    """For a centralised policy: gives its orders and their report, and says what it is doing."""
    attachments: Attachments = NOTHING
    fingerprints: Fingerprints = field(default_factory=Fingerprints)
    mean_snrs_db: list[float] | None = None
    notes: list[str] = field(default_factory=list)
    """What the files were found to hold."""
    warnings: list[str] = field(default_factory=list)
    unread_parameters: dict[str, str] = field(default_factory=dict)
    """Those that none of its policies takes, each with the cause."""
    overruled_keys: dict[str, str] = field(default_factory=dict)
    """Those that a file or the layout leaves without effect, each with the cause."""
    needed_bytes: int = 0
    """Of memory, where the radio can take much."""
    revision: int = REVISION
    """Of the release that ran its first frames."""

    @cached_property
    def mobile_cells(self) -> list[int]:
        return list(mean_gains(self.scenario, self.attachments.geometry)[1].tolist())

    @cached_property
    def open_mobiles(self) -> set[int]:
        """Those that can be offered packets. A full buffer has no room for any."""
        cells = self.mobile_cells
        models = [own.traffic.model for own in by_service(self.scenario)]
        kinds = services_of(self.scenario, len(cells))
        return {k for k, cell in enumerate(cells) if models[kinds[k]][cell] != "full-buffer"}

    def check_mobile(self, mobile: object) -> None:
        count = len(self.mobile_cells)
        if not is_whole(mobile) or mobile not in range(count):
            raise InputError(mistake("mobile", mobile, f"must be a number from 0 to {count - 1}"))

    def check_open(self, mobile: object) -> None:
        self.check_mobile(mobile)
        if mobile not in self.open_mobiles:
            advice = (
                "has a full buffer, which leaves no room for packets. Give its cell or its "
                "service another traffic.model"
            )
            raise InputError(mistake("mobile", mobile, advice))

    def attach(self, fingerprint: Mapping[str, str], **attachment: Any) -> None:
        self.attachments = self.attachments._replace(**attachment)
        self.fingerprints = self.fingerprints._replace(**fingerprint)


def _sha256(parts: Iterable[Any]) -> str:
    digest, empty = hashlib.sha256(), True
    for part in parts:
        digest.update(np.asarray(part, np.int64).tobytes())
        empty = False
    return "" if empty else digest.hexdigest()


class InputReader:
    """Reads each file once, however many scenarios name it."""

    def __init__(self, classes: Mapping[str, type] | None = None) -> None:
        self._radio_files: dict[object, Any] = {}
        self._geometries: dict[object, Geometry] = {}
        self._policy = cache(lambda name: load_policy(name, (classes or {}).get(name)))
        self._class_in = cache(PolicyCode.load)
        self._packets = cache(packet_trace.read_packet_trace)
        self._capacity = cache(capacity_trace.read_capacity_trace)

    def read(self, scenario: Scenario, policies: Mapping[int, PolicyCode] | None = None) -> Inputs:
        """`policies` stand in for the plug-ins that the scenario names."""
        inputs = Inputs(scenario)
        if scenario.control.plugged_in:
            self._add_plug_ins(inputs, policies)
        if scenario.layout.given:
            self.add_layout(inputs)
        scenario.radio.entry.load("inputs")(inputs, self._radio_files)
        self._add_traffic(inputs)
        self.add_capacities(inputs)
        if path := scenario.live.path:
            offers, sha256 = read_offers(Path(path), scenario.network.frame_ms, inputs.open_mobiles)
            inputs.attach({"offers_sha256": sha256}, offers=offers)
        return inputs

    def check(self, scenario: Scenario, policies: Mapping[int, PolicyCode] | None = None) -> Inputs:
        """With a word for each key that has no effect, which takes far longer than reading."""
        inputs = self.read(scenario, policies)
        idle = idle_key_warnings(scenario, inputs.overruled_keys)
        idle += unlinked_outage_warnings(scenario, inputs.attachments.geometry)
        idle += power_warnings(scenario)
        inputs.warnings = list(dict.fromkeys(idle + inputs.warnings))
        inputs.notes = list(dict.fromkeys(inputs.notes))
        return inputs

    def _add_plug_ins(self, inputs: Inputs, stored: Mapping[int, PolicyCode] | None) -> None:
        control = inputs.scenario.control
        names = enumerate(map(control.policy_of, range(inputs.scenario.network.cells)))
        codes = stored or {
            cell: self._policy(name) for cell, name in names if name not in policy_names()
        }
        sha256 = "".join(dict.fromkeys(code.sha256 for code in codes.values()))
        inputs.attach({"policy_sha256": sha256}, policies=codes)
        unread = set() if stored else set(control.parameters)
        for code, cell in {code: cell for cell, code in codes.items() if not stored}.items():
            policy = self._class_in(code)
            name, radio = Path(control.policy_of(cell)).name, inputs.scenario.radio.model
            if (own := getattr(policy, "for_radio", radio)) != radio:
                advice = (
                    f"is made for the {own} radio, and the scenario has the {radio} one. Change "
                    f'radio.model, or if as_policy made it, pass that radio="{radio}"'
                )
                raise InputError(mistake("control.policy", name, advice))
            if inputs.scenario.mobility.moves and not hasattr(policy, "carry_on"):
                inputs.notes.append(
                    f"{name} is made anew whenever its mobiles change. It keeps its built-in "
                    "parts, and would need a method carry_on to keep anything else."
                )
            taken = taken_by(policy, control.parameters)
            unread -= taken.keys()
            try:
                inspect.signature(policy).bind("station", **taken)
            except TypeError as error:
                advice = f"{error}; set it in control.parameters"
                raise InputError(mistake("control.policy", name, advice)) from None
        cause = "no plug-in's __init__ has a parameter of that name"
        inputs.unread_parameters = dict.fromkeys(unread, cause)

    def forget_drops(self) -> None:
        """For a caller that goes through seeds without end."""
        self._geometries.clear()

    def add_layout(self, inputs: Inputs) -> None:
        scenario = inputs.scenario
        keys, size = scenario.layout, (scenario.network.cells, scenario.network.mobiles_per_cell)
        seed = keys.model not in ("gains", "paths") and keys.seed is None and scenario.seed
        key: tuple[Any, ...] = (
            repr(keys),
            size,
            seed,
            scenario.power.mean_limit_db,
            scenario.antennas,
        )
        key += scenario.radio.model, keys.model == "paths" and scenario.channel.path
        if scenario.mobility.moves:
            channel, run_ms = scenario.channel, scenario.frames * scenario.network.frame_ms
            key += scenario.mobility, channel.speed_kmh, channel.car_speed_kmh
            key += (scenario.mobility.path and (run_ms, repr(scenario.traffic.models)),)
        if key not in self._geometries:
            self._geometries[key] = build_geometry(scenario)
        geometry = self._geometries[key]
        # In hundredths of a dB, so that a processor that rounds otherwise still knows the drop.
        sha256 = (
            _sha256([np.round(100 * geometry.gains_db)]) if keys.path or keys.mobiles_path else ""
        )
        inputs.attach({"layout_sha256": sha256}, geometry=geometry)
        if scenario.mobility.path and geometry.motion:
            routes = (own for own in geometry.motion.tracks if isinstance(own, Route))
            parts = (own for k in routes for own in (k.times_s, k.places_m.real, k.places_m.imag))
            inputs.attach({"tracks_sha256": _sha256(np.round(1000 * own) for own in parts)})
        antennas = scenario.radio.entry.load("layout").Antennas(scenario)
        if geometry.sectors and not antennas.can_tilt(geometry.sectors):
            inputs.overruled_keys["layout.tilt_deg"] = "no port has a column of elements to steer"
        inputs.notes += geometry.notes
        inputs.warnings += [*geometry.warnings, *layout_warnings(scenario, geometry)]

    def _add_traffic(self, inputs: Inputs) -> None:
        traces = {}
        for kind, scenario in enumerate(by_service(inputs.scenario)):
            traffic = scenario.traffic
            for cell in (cell for cell, model in enumerate(traffic.model) if model == "trace"):
                file = self._packets(
                    packet_trace.Format.of(traffic, cell, scenario.network.frame_ms)
                )
                packet_trace.check_load(scenario, cell, file.trace)
                traces[kind, cell] = file.trace
                inputs.notes.append(packet_trace.trace_note(traffic.path[cell], file))
                inputs.warnings += packet_trace.trace_warnings(scenario, cell, file)
        fingerprint = {
            "traffic_sha256": _sha256(part for trace in traces.values() for part in trace)
        }
        if inputs.scenario.traffic.services or inputs.scenario.mobility.moves:
            inputs.attach(fingerprint, service_traces=traces)
        else:
            inputs.attach(fingerprint, traffic={cell: own for (_, cell), own in traces.items()})

    def add_capacities(self, inputs: Inputs) -> None:
        scenario, links = inputs.scenario, defaultdict(list)
        for sender, receiver in permutations(range(scenario.network.cells), 2):
            if path := scenario.backhaul.capacity_path[sender][receiver]:
                links[path].append((sender, receiver))
        run_s, traces = scenario.frames * scenario.network.frame_ms / 1e3, []
        for path, own_links in links.items():
            file = self._capacity(Path(path))
            traces.append(file.trace._replace(links=own_links))
            inputs.notes.append(capacity_trace.capacity_note(path, file))
            inputs.warnings += capacity_trace.capacity_warnings(path, file, run_s)
        sha256 = _sha256(part for trace in traces for part in trace)
        inputs.attach({"capacity_sha256": sha256}, capacities=tuple(traces))


def check_inputs(scenario: Scenario, policies: Mapping[int, PolicyCode] | None = None) -> Inputs:
    return InputReader().check(scenario, policies)


def check_parameters_are_read(runs: Iterable[Inputs]) -> None:
    """By some policy of some run, since a misspelt one would change nothing."""
    readers = [run for run in runs if run.attachments.policies or run.unread_parameters]
    for name, cause in sorted(readers[0].unread_parameters.items() if readers else ()):
        if all(name in run.unread_parameters for run in readers):
            value = readers[0].scenario.control.parameters[name]
            raise InputError(mistake(f"control.parameters.{name}", value, cause))
