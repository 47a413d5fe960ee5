"""A scenario from a preset, a TOML file or a mapping, with overrides on top."""

import os
import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from pco_core.errors import InputError
from pco_core.limits import MAX_SCENARIO_FILE_BYTES, MAX_SENDERS
from pco_core.radios import Radio, radio_for
from pcomimo.scenarios.halls import names_a_hall
from pcomimo.scenarios.keys import KEYS, SECTIONS
from pcomimo.scenarios.mistakes import HOW_TO_USE_A_PRESET, mistake
from pcomimo.scenarios.nearest import suggestion
from pcomimo.scenarios.presets import PRESETS
from pcomimo.scenarios.resolve import migrated
from pcomimo.scenarios.text import read_text

Source = str | os.PathLike[str] | Mapping[str, Any]

SCENARIO_FILE = "scenario.toml"
"""In a folder that pcomimo wrote."""
PATH_KEYS = (
    "channel.path",
    "traffic.path",
    "backhaul.capacity_path",
    "layout.path",
    "layout.mobiles_path",
    "mobility.path",
    "live.path",
)
READING_KEYS = ("layout.columns", "layout.crs")
"""They say how a table is read, and a fingerprint tells whether that has changed anything."""
_SHAPE_KEYS = {
    f"layout.{name}"
    for name in ("model", "path", "rings", "sectors", "area", "band", "columns", "unit", "crs")
}
_HALL_SHAPE_KEYS = {"layout.environment", "layout.hall_m", "layout.site_distance_m"}
_TOWNS_OWN_KEYS = (
    *("layout.model", "layout.site_distance_m", "layout.least_distance_m", "layout.tilt_deg"),
    *("layout.high_loss_fraction", "layout.car_fraction", "power.budget_dbm", "power.peak_dbm"),
)
"""A preset's values of these do not carry over from a town to a hall."""
_TABLE_KEYS = {
    f"layout.{name}" for name in ("cell_sites", "cell_names", "site_names", "counted_cells")
}
_ANTENNA_KEYS = ("network.bs_antennas", "network.ms_antennas")
_COUNTED_KEYS = (
    "layout.model",
    "network.cells",
    "layout.cell_sites",
    "antennas.bs_ports",
    *_ANTENNA_KEYS,
)
_RADIOS_OWN_KEYS = (*_ANTENNA_KEYS, "network.frame_ms")
"""A preset's values of these do not carry over to another radio."""
_POOLEDS_STAND_IN = {"control.policy": "priced", "cooperation.cluster_cells": MAX_SENDERS}
"""For a preset on a radio that lacks that policy."""
TABLE_PREFIXES = (
    "channel.index.",
    "control.parameters.",
    "backhaul.sites.",
    "layout.columns.",
    "layout.area.",
)
"""One entry of such a table can be set, and varied, as a key of its own."""
SPLIT_KEYS = ("phy.common_streams", "phy.private_streams", "phy.rotate")


def parse_setting(setting: str) -> tuple[str, Any]:
    """KEY=VALUE. The value is TOML, but text needs no quotes, alone or in a list."""
    key, equals, text = (part.strip() for part in setting.partition("="))
    if not (key and equals and text):
        raise InputError(f"--set {setting}: must be KEY=VALUE, such as power.budget_db=10")
    return key, parse_value(text)


def parse_value(text: str) -> Any:
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        if re.fullmatch(r"\[[^][{]*\]", text):
            return [parse_value(item.strip()) for item in text[1:-1].split(",")]
        # Python and the shell allow .5 and 007, which TOML does not.
        return float(text) if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)", text) else text
    return value


def _leaves(keys: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in keys.items():
        key = f"{prefix}{str(name).strip()}"
        # A parameter keeps its case, as it is a name in Python, and so does a site.
        head = next((len(p) for p in TABLE_PREFIXES[1:3] if key.lower().startswith(p)), len(key))
        key = key[:head].lower() + key[head:]
        if key in SECTIONS and isinstance(value, Mapping):
            yield from _leaves(value, f"{key}.")
        elif key in SECTIONS:
            example = next(known for known in KEYS if known.startswith(f"{key}."))
            raise InputError(mistake(key, value, f"is a section: set a key in it, as {example}"))
        else:
            yield key, _plain(value)


def _plain(value: Any) -> Any:
    """NumPy values and paths, as a notebook passes them."""
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _absolute(path: Any, folder: Path) -> Any:
    if isinstance(path, list):
        return [_absolute(item, folder) for item in path]
    named = isinstance(path, str) and path
    return os.path.abspath(folder / os.path.expanduser(path)) if named else path


def _absolute_plug_ins(policy: Any, folder: Path) -> Any:
    if isinstance(policy, list):
        return [_absolute_plug_ins(item, folder) for item in policy]
    return _absolute(policy, folder) if isinstance(policy, str) and ".py:" in policy else policy


def flat_keys(keys: Mapping[str, Any], folder: Path = Path()) -> dict[str, Any]:
    """Values by dotted key, with paths made absolute."""
    flat: dict[str, Any] = {}
    for key, value in _leaves(keys):
        if key in flat:
            raise InputError(mistake(key, value, "is given twice"))
        flat[key] = value
    for key in flat.keys() & PATH_KEYS:
        flat[key] = _absolute(flat[key], folder)
    if isinstance(services := flat.get("traffic.services"), list):
        flat["traffic.services"] = [
            own | {"path": _absolute(own["path"], folder)}
            if isinstance(own, dict) and "path" in own
            else own
            for own in services
        ]
    for key in flat.keys() & {"control.policy"}:
        flat[key] = _absolute_plug_ins(flat[key], folder)
    return flat


def nested_keys(flat: Mapping[str, Any]) -> dict[str, Any]:
    nested: dict[str, Any] = {}
    entries: dict[tuple[str, str], dict[str, Any]] = {}
    for key, value in flat.items():
        section, _, name = key.partition(".")
        if key.startswith(TABLE_PREFIXES):
            name, _, entry = name.partition(".")
            own = entries.setdefault((section, name), {})
            site, _, part = entry.rpartition(".")
            if name == "sites" and part in ("capacity_mbps", "latency_ms"):
                before = flat.get("backhaul.sites", {})
                link: Any = own.get(site, before.get(site, {}) if isinstance(before, dict) else {})
                entry = site
                value = link | {part: value}
            own[entry] = value
        elif section in SECTIONS:
            nested.setdefault(section, {})[name] = value
        else:
            nested[key] = value
    for (section, name), own in entries.items():
        if isinstance(table := flat.get(f"{section}.{name}", {}), dict):
            nested.setdefault(section, {})[name] = table | own
    return nested


def with_entries_joined(flat: Mapping[str, Any]) -> dict[str, Any]:
    """With each entry that was set by itself in its table."""
    nested = nested_keys(flat)
    tables = {
        prefix[:-1] for prefix in TABLE_PREFIXES if any(key.startswith(prefix) for key in flat)
    }
    joined = {
        key: nested[key.partition(".")[0]][key.partition(".")[2]]
        for key in tables
        if isinstance(flat.get(key, {}), dict)
    }
    return {
        key: value for key, value in flat.items() if not key.startswith(TABLE_PREFIXES)
    } | joined


def chosen_keys(given: Mapping[str, Any], overrides: Mapping[str, Any]) -> set[str]:
    """Those that the user set, and not their preset."""
    preset, changes = PRESETS.get(str(given.get("from_preset")), {}), flat_keys(overrides)
    return {key for key, value in given.items() if key in changes or preset.get(key) != value}


def _parsed(text: str) -> dict[str, Any]:
    """The answer to a table's question may be pasted at the end of any scenario.

    TOML itself refuses it after `layout = {...}`, and after an earlier answer.
    """
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        if not (pasted := re.fullmatch(r"(?s)(.*\n) *\[layout\.columns\](.*)", text)):
            raise
        keys, line = _parsed(pasted[1]), pasted[1].count("\n")
        if not isinstance(keys.setdefault("layout", {}), dict):
            raise
    keys["layout"]["columns"] = tomllib.loads("\n" * line + pasted[2])
    return keys


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_SCENARIO_FILE_BYTES)
    try:
        return _parsed(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip()[:80] if place else ""
        quote = f": {line}" if line.isprintable() and line else ""
        raise InputError(f"{path}: is not valid TOML. {error}{quote}") from None


def _read(source: Source) -> dict[str, Any]:
    if isinstance(source, Mapping):
        return flat_keys(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(mistake("scenario", source, "must be a preset, a path or a mapping"))
    if isinstance(source, str) and source in PRESETS:
        return PRESETS[source] | ({"from_preset": source} if PRESETS[source] else {})
    path = Path(source)
    if not os.path.exists(path):
        known = (
            [*PRESETS, *map(str, path.parent.glob("*.toml"))] if os.path.isdir(path.parent) else []
        )
        advice = f"is neither a file nor a preset ({', '.join(PRESETS)})"
        raise InputError(f"{path}: {advice}{suggestion(str(path), known)}")
    keys, of_a_run = read_toml(path), path.name == SCENARIO_FILE and (path.parent / "logs").is_dir()
    return flat_keys(migrated(keys) if of_a_run else keys, path.parent)


def source_warnings(source: Source) -> list[str]:
    keys = _read(source)
    preset = PRESETS.get(str(keys.get("from_preset")), {})
    if 2 * len(preset.keys() - keys.keys()) > len(preset):
        cause = f"it only tells where a file's keys came from; {HOW_TO_USE_A_PRESET}"
        return [f"from_preset has no effect: {cause}."]
    if isinstance(source, Mapping) or source in PRESETS or keys.keys() - {"format"}:
        return []
    return [f"{Path(source).name} sets no key, so the preset paper is run in its place."]


def with_shortcuts(overrides: Mapping[str, Any], shortcuts: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(overrides)
    for key, value in shortcuts.items():
        if (
            value is not None
            and merged.setdefault(key, value) is not value
            and merged[key] != value
        ):
            raise InputError(mistake(key, merged[key], f"is also given as {value}; keep one"))
    return merged


def _without_preset_values(given: Mapping[str, Any], keys: Collection[str]) -> dict[str, Any]:
    """Of these keys, only those stay that the user set."""
    chosen = chosen_keys(given, {})
    return {key: value for key, value in given.items() if key in chosen or key not in keys}


def _in_a_hall(given: Mapping[str, Any]) -> bool:
    return names_a_hall(nested_keys(given).get("layout", {}))


def given_keys(source: Source, overrides: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """By dotted key, unchecked and without defaults."""
    given, changes = _read(source), flat_keys(overrides or {})
    if changes.get("phy.scheme", given.get("phy.scheme")) != given.get("phy.scheme"):
        # A stored split would otherwise run under the new scheme's name.
        given = {key: value for key, value in given.items() if key not in SPLIT_KEYS}
    if changes.get("channel.model") == "paths":
        given.pop("layout.model", None)  # The file makes the layout.
    if changes.keys() & {"channel.model", "channel.path"} and given.get("layout.model") == "paths":
        given = {key: value for key, value in given.items() if key not in _COUNTED_KEYS}
    if any(key.startswith("antennas.") for key in changes):
        given = {key: value for key, value in given.items() if key not in _ANTENNA_KEYS}
    if radio_of(given | changes) != radio_of(given):
        given = _without_preset_values(given, _RADIOS_OWN_KEYS)
        if given.get("control.policy") == "pooled" and "from_preset" in given:
            given = _POOLEDS_STAND_IN | _without_preset_values(given, _POOLEDS_STAND_IN)
    if (
        changes.keys() & {"network.bandwidth_mhz", "network.frame_ms"}
        and "layout.cell_sites" in given
    ):
        given.pop("radio.subband_prbs", None)
    if _in_a_hall(given | changes) and not _in_a_hall(given):
        given = _without_preset_values(given, _TOWNS_OWN_KEYS)
    shaping = _SHAPE_KEYS | (_HALL_SHAPE_KEYS if given.get("layout.model") == "hall" else set())
    reshaped = any(
        changes[key] != given.get(key) for key in changes if ".".join(key.split(".")[:2]) in shaping
    )
    if reshaped:
        given = {k: v for k, v in given.items() if k not in ("network.cells", *_TABLE_KEYS)}
    if changes.get("layout.model", "sites") not in ("sites", "gains"):
        given.pop("layout.path", None)
    if "layout.cell_sites" in given or reshaped:
        changes_split = reshaped or "cooperation.clusters" in changes
        given = {k: v for k, v in given.items() if not (changes_split and k in SPLIT_KEYS)}
    stored_target = given.get("traffic.on_time_target")
    if changes.keys() & {"traffic.delay_budget_ms", "traffic.model"} and stored_target == 0:
        del given["traffic.on_time_target"]  # A new budget is meant to be judged.
    if changes.get("channel.model", "file") not in ("file", "paths"):
        given.pop("channel.path", None)
    if "trace" not in str(changes.get("traffic.model", "trace")):
        given.pop("traffic.path", None)
    return given | changes


def radio_of(given: Mapping[str, Any]) -> Radio:
    return radio_for(given.get("radio.model"), given.get("channel.model"))
