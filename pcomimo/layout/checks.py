"""A layout as a planner would look it over. A misread table shows in its result."""

from collections.abc import Iterator

import numpy as np

from pco_core.environments.indoor import Factory, Hall
from pco_core.kernel import Floats
from pcomimo.importers.positions import Projection
from pcomimo.importers.radio_columns import same_band
from pcomimo.importers.site_table import read_sites
from pcomimo.layout.drops import drop_reach_m, spacing_m
from pcomimo.layout.geometry import Geometry, Mobiles, Sectors
from pcomimo.scenarios.halls import floor_words
from pcomimo.scenarios.keys import Scenario
from pcomimo.scenarios.layout_section import LayoutKeys
from pcomimo.scenarios.mistakes import listed
from pcomimo.scenarios.planner_keys import MOBILE_PREFIX, entries_for

_LEAST_SNR_DB = -10
"""The lowest MCS needs about −6 dB, and a beam may add a few."""
_MOST_UNCOVERED, _STEEP_DEG, _CROWDED = 0.25, 25, 1 / 5
_HUDDLED = 1 / 10
"""Of a hall's longer side."""
_SUSPECTS = {
    "sites": "the unit of the positions (layout.unit or layout.crs), and the tilts and powers",
    "hexagonal": "layout.site_distance_m, layout.tilt_deg and power.budget_dbm",
    "hall": "layout.site_distance_m and power.budget_dbm",
    "gains": "layout.reference_dbm and power.budget_dbm",
    "paths": "power.budget_dbm",
}


def _coverage(keys: LayoutKeys, snrs_db: Floats) -> Iterator[str]:
    if (share := np.mean(snrs_db < _LEAST_SNR_DB)) > _MOST_UNCOVERED:
        yield (
            f"{'Most' if share > 0.5 else 'Many'} mobiles have no coverage: {share:.0%} have an "
            f"SNR under {_LEAST_SNR_DB} dB, and the median is {np.median(snrs_db):.0f} dB. Check "
            f"{_SUSPECTS[keys.model]}."
        )


def _spacing(keys: LayoutKeys, sectors: Sectors, mobiles: Mobiles) -> Iterator[str]:
    place, sites_m = keys.place, sectors.sites().position_m
    model = f"the {keys.environment} model holds to {place.range_m / 1e3:g} km"
    if (apart_m := spacing_m(sectors) or 0) > place.range_m:
        yield (
            f"The sites are {apart_m / 1e3:,.0f} km apart, and {model}. Mobiles are dropped within "
            f"{drop_reach_m(keys, sectors):,.0f} m of each; layout.site_distance_m changes that."
        )
    elif apart_m and keys.model == "sites":
        if apart_m < _CROWDED * place.site_distance_m:
            yield (
                f"The sites are only {apart_m:,.0f} m apart, and {place.site_distance_m:,.0f} is "
                f"usual in {keys.environment}. Check layout.unit and layout.environment."
            )
        nearest_m = np.sort(abs(sites_m[:, None] - sites_m), 1)[:, 1]
        if lone := np.flatnonzero(nearest_m > max(10 * apart_m, place.range_m)).tolist():
            named = listed(f"{keys.sites[k]} ({nearest_m[k] / 1e3:,.0f} km)" for k in lone)
            yield f"Check the positions of these sites, which are far from all others: {named}."
    if far := np.count_nonzero(abs(mobiles.position_m[:, None] - sites_m).min(1) > place.range_m):
        yield f"{far:,} mobiles are further from every site than the path loss is known: {model}."


def _heads(keys: LayoutKeys, hall: Hall, sectors: Sectors, mobiles: Mobiles) -> Iterator[str]:
    heads, model = sectors.sites(), f"the {keys.environment} model"
    spread_m = abs(heads.position_m[:, None] - heads.position_m).max()
    if 0 < spread_m < _HUDDLED * max(hall.hall_m[:2]):
        yield (
            f"All heads are within {spread_m:.3g} m of each other, on {floor_words(hall)}. "
            "Check layout.unit and layout.hall_m."
        )
    away_m = abs(mobiles.position_m[:, None] - heads.position_m).min(1)
    if far := np.count_nonzero(away_m > hall.range_m):
        yield f"{far:,} mobiles are over {hall.range_m:g} m from every head, where {model} ends."
    if isinstance(hall, Factory):
        top_m = hall.clutter.height_m
        if misfits := np.count_nonzero((heads.height_m > top_m) != hall.has_high_heads):
            yield (
                f"The clutter is {top_m:g} m high, and {model} is for heads "
                f"{'above' if hall.has_high_heads else 'within'} it, unlike {misfits} of these "
                f"{len(heads.site)}. Check their heights and layout.environment."
            )


def _antennas(keys: LayoutKeys, sectors: Sectors) -> Iterator[str]:
    least_m = keys.place.least_site_height_m
    if low := np.count_nonzero(sectors.height_m < least_m):
        yield (
            f"{low} antennas are under {least_m} m high, and the {keys.environment} model is for "
            "those above the roofs."
        )
    tilts_deg = np.array(keys.tilt_deg)
    if upward := np.count_nonzero(tilts_deg < 0):
        yield (
            f"{upward} of the {len(tilts_deg)} antennas point above the horizon. A table that "
            "writes downtilt as negative is read with layout.columns.uptilt."
        )
    azimuths_deg = sectors.azimuth_deg[np.isfinite(sectors.azimuth_deg)]
    if (azimuths_deg < 2 * np.pi).all() and (azimuths_deg % 1).any():
        yield "All antennas look north. If the azimuths are radians, put (rad) in their heading."
    if (usual_deg := np.median(tilts_deg)) > _STEEP_DEG and not keys.hall:
        yield f"The antennas are tilted by {usual_deg:g}°, which is steep. Is that in tenths?"


def _coordinates(
    keys: LayoutKeys, sectors: Sectors, projection: Projection | None
) -> Iterator[str]:
    if projection and sectors.site.any():
        degrees = projection.degrees(sectors.position_m)
        if abs(degrees - degrees.round()).max() < 1e-7:
            yield "The sites lie on whole degrees. Are their minutes and seconds missing?"
    # No UTM easting is as large.
    if not (projection or keys.unit) and abs(sectors.position_m.real).max() > 1e6:
        yield (
            "The sites' x and y are taken as true distances, which Web Mercator's are not. Set "
            'layout.crs, such as "EPSG:3857", or else layout.unit.'
        )


def _carrier(keys: LayoutKeys) -> Iterator[str]:
    ghz = read_sites(keys).carrier_ghz
    if ghz and not same_band(ghz, keys.carrier_ghz):
        yield f"layout.carrier_ghz is {keys.carrier_ghz:g}, and the table's band is at {ghz:g} GHz."


def layout_warnings(scenario: Scenario, geometry: Geometry) -> Iterator[str]:
    keys = scenario.layout
    gains_db = geometry.gains_db + np.array(scenario.channel.gain_db)[geometry.cells]
    yield from _coverage(keys, (gains_db + scenario.power.mean_limit_db).max(1))
    if not keys.mobiles_path:
        for role in entries_for(keys.columns, MOBILE_PREFIX):
            yield f"layout.columns.{MOBILE_PREFIX}{role} has no effect without layout.mobiles_path."
    if geometry.sectors and geometry.mobiles and keys.hall:
        yield from _heads(keys, keys.hall, geometry.sectors, geometry.mobiles)
    elif geometry.sectors and geometry.mobiles:
        yield from _spacing(keys, geometry.sectors, geometry.mobiles)
    if geometry.sectors and keys.model == "sites":
        yield from _antennas(keys, geometry.sectors)
        yield from _coordinates(keys, geometry.sectors, geometry.projection)
        yield from _carrier(keys)
