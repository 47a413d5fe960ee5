"""A file's fixes as routes on the scenario's map, checked for what no mobile could do."""

from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pco_core.errors import InputError
from pco_core.kernel import Complexes, Floats, Ints
from pco_core.tracks import Route
from pcomimo.importers.fixes import Fixes, read_fixes
from pcomimo.importers.positions import Projection
from pcomimo.layout.drops import drop_reach_m
from pcomimo.layout.geometry import Geometry
from pcomimo.scenarios.fields import resolved
from pcomimo.scenarios.halls import floor_words, on_floor
from pcomimo.scenarios.keys import Scenario
from pcomimo.scenarios.mistakes import counted, listed

_MOST_KMH = 600
"""3GPP's fastest train has 500."""
_MOST_STRAY_FIXES = 2
_JITTER_M = 20
"""A coarse clock repeats times, but the way within them is then about that between them."""


class Routes(NamedTuple):
    by_name: dict[str, Route]
    notes: list[str]
    warnings: list[str]


class _Reader:
    def __init__(self, scenario: Scenario, geometry: Geometry) -> None:
        self._scenario, self._keys, self._geometry = scenario, scenario.layout, geometry
        self._path = Path(str(scenario.mobility.path))
        self._fixes: Fixes = read_fixes(self._path, scenario.layout)
        self._notes = list(self._fixes.notes)
        self._remarks: dict[str, list[str]] = defaultdict(list)
        """The tracks of which each is said."""
        self._places_m = self._on_the_map()

    def _refusal(self, fix: int, words: str) -> InputError:
        name, where = self._fixes.names[fix], self._fixes.where[fix]
        return InputError(f"{self._path}, {where}: the track {name!r} {words}")

    def _on_the_map(self) -> Complexes:
        fixes, projection, keys = self._fixes, self._geometry.projection, self._keys
        if fixes.geographic and keys.model == "hexagonal":
            # The median, since stray fixes are still among them.
            middle = np.median(fixes.places.real) + 1j * np.median(fixes.places.imag)
            projection = Projection.round(np.array([middle]))
            self._notes.append(f"{self._path.name}: its middle is put on the grid's first site.")
        if fixes.geographic != bool(projection):
            wanted = "metres" if fixes.geographic else "degrees (in SUMO, use --fcd-output.geo)"
            raise InputError(
                f"{self._path}: its positions must be in {wanted}, as the {keys.site_word}s are"
            )
        return projection.metres(fixes.places) if projection else fixes.places

    def _way_m(self, fixes: Ints) -> float:
        return float(abs(np.diff(self._places_m[fixes])).sum())

    def _timed(self, name: str, fixes: Ints) -> tuple[Ints, Floats]:
        """Its fixes with times that rise, from the file's first."""
        all_s = self._fixes.times_s
        if not np.isfinite(all_s[fixes]).any():
            if not (speed_kmh := self._scenario.channel.speed_kmh):
                raise self._refusal(fixes[0], "has no times, and channel.speed_kmh is 0")
            self._remarks[f"no times, so it goes at channel.speed_kmh, {speed_kmh:g}"].append(name)
            steps_m = abs(np.diff(self._places_m[fixes]))
            return fixes[np.append(True, steps_m > 0)], np.append(
                0, 3.6 / speed_kmh * steps_m[steps_m > 0].cumsum()
            )
        if not (is_timed := np.isfinite(all_s[fixes])).all():
            self._remarks["fixes without a time are left out"].append(name)
        fixes = fixes[is_timed]
        steps_s = np.diff(all_s[fixes])
        for step in np.flatnonzero(steps_s < 0)[:1]:
            words = f"goes back in time, by {-steps_s[step]:g} s; sort it, or tell tracks by an id"
            raise self._refusal(fixes[step + 1], words)
        steps_m = abs(np.diff(self._places_m[fixes]))[steps_s == 0]
        if steps_m.sum() > _JITTER_M + 2 * self._way_m(fixes[np.append(True, steps_s > 0)]):
            words = "is in two places at one time; give each mobile its own value in a column id"
            raise self._refusal(fixes[1:][steps_s == 0][steps_m.argmax()], words)
        if steps_m.any():
            self._remarks["of the fixes that have one time, the first is used"].append(name)
        fixes = fixes[np.append(True, steps_s > 0)]
        return fixes, all_s[fixes] - np.nanmin(all_s)

    def _jumps(self, fixes: Ints, times_s: Floats) -> Ints:
        """The places among the fixes that no mobile could reach from the one before."""
        speeds_kmh = 3.6 * abs(np.diff(self._places_m[fixes])) / np.diff(times_s)
        return np.flatnonzero(speeds_kmh > _MOST_KMH) + 1

    def _route(self, name: str, all_fixes: Ints) -> Route:
        """A receiver without a fix repeats a stale place, or gives a stray one."""
        fixes, times_s = self._timed(name, all_fixes)
        runs = np.split(np.arange(len(fixes)), self._jumps(fixes, times_s))
        stale = len(set(self._places_m[fixes[runs[0]]])) == 1
        kept = [own for own in runs[stale:] if len(own) > _MOST_STRAY_FIXES]
        if runs[1:] and kept:
            used = np.concatenate(kept)
            fixes, times_s = fixes[used], times_s[used]
            self._remarks[f"stray fixes, over {_MOST_KMH} km/h away, are left out"].append(name)
        for at in self._jumps(fixes, times_s)[:1]:
            far_m = abs(np.diff(self._places_m[fixes[at - 1 : at + 1]])).item()
            words = (
                f"jumps {far_m:,.0f} m in {times_s[at] - times_s[at - 1]:g} s, which is over "
                f"{_MOST_KMH} km/h; check the units, or give the rest another id"
            )
            raise self._refusal(fixes[at], words)
        if hall := self._keys.hall:
            for at in np.flatnonzero(~on_floor(hall, self._places_m[fixes]))[:1]:
                raise self._refusal(fixes[at], f"leaves {floor_words(hall)}")
        return Route.through(times_s, self._places_m[fixes])

    def _check_reach(self, name: str, route: Route, run_s: float) -> None:
        keys, sectors = self._keys, resolved(self._geometry.sectors)
        places_m = route.place_m(route.distance_m(np.linspace(0, run_s, 200)))
        away_m = abs(places_m[:, None] - sectors.sites().position_m).min(1)
        if keys.hall or away_m.max() <= 1.001 * drop_reach_m(keys, sectors):
            return
        if keys.model == "hexagonal":
            self._remarks["it leaves the grid, and so wraps round"].append(name)
        elif away_m.min() > keys.place.range_m:
            raise InputError(
                f"{self._path}: the track {name!r} is {away_m.min() / 1e3:,.0f} km from the "
                "nearest site, and so off the map; check its coordinates and their unit"
            )
        else:
            self._remarks["it leaves the area round the sites"].append(name)

    def routes(self) -> Routes:
        by_name, scenario = defaultdict(list), self._scenario
        for fix, name in enumerate(self._fixes.names):
            by_name[name].append(fix)
        routes = {name: self._route(name, np.array(own)) for name, own in by_name.items()}
        first_s = min(route.span_s[0] for route in routes.values())
        routes = {k: own._replace(times_s=own.times_s - first_s) for k, own in routes.items()}
        run_s, kept = scenario.frames * scenario.network.frame_ms / 1e3, {}
        full = "; a full buffer is served even then" * ("full-buffer" in scenario.traffic.models)
        for name, route in routes.items():
            if route.span_s[0] >= run_s:
                self._remarks["it begins after the run's end, and is left out"].append(name)
                continue
            kept[name] = route
            self._check_reach(name, route, run_s)
            if route.span_s[0] > 0 or route.span_s[1] < run_s:
                words = "it covers only a part of the run, and gets no packets outside that"
                self._remarks[words + full].append(name)
        file = self._path.name
        top_kmh = 3.6 * max(own.top_m_per_s for own in kept.values())
        note = f"{file}: {counted(len(kept), 'track')}, at up to {top_kmh:.3g} km/h."
        remarks = (
            f"{file}, track {listed(map(repr, names))}: {words}."
            for words, names in self._remarks.items()
        )
        return Routes(kept, [*self._notes, note], [*self._fixes.warnings, *remarks])


def read_routes(scenario: Scenario, geometry: Geometry) -> Routes:
    """The run's time begins at the file's first fix."""
    return _Reader(scenario, geometry).routes()
