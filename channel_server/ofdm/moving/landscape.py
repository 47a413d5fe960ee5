"""How the sites see a mobile at any place: TR 38.901's large-scale parameters, as fields (7.6.3).

Each track has *anchors* at even distances, from its start. At each, a mobile is drawn as one that
stands there would be, but with its line of sight, shadowing and spreads taken from the fields.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from channel_server.ofdm.clusters import conditions_of
from channel_server.ofdm.links import Arrays
from channel_server.ofdm.moving.fields import Fields
from channel_server.ofdm.tables import SF, ZSA, K
from pco_core.environments.environment import LinkDraws
from pco_core.kernel import Complexes, Flags, Floats, Ints, uncompiled
from pco_core.randomness import random_word
from pco_core.sight import Sight, Walls
from pco_core.tracks import Track, nearest_offset_m, without_laps

_ANCHORS_A_DRAW = 4
"""A link's clusters are drawn anew once in their correlation distance, which has so many."""
_FLOOR_SHIFT = 733.1 + 419.9j
"""For each metre of height. Another floor sees an unrelated part of the fields."""
_normal_share = np.vectorize(NormalDist().cdf, otypes=[float])


class Ground(NamedTuple):
    sites_m: Complexes
    site_height_m: Floats
    images_m: Complexes
    """Where a grid that wraps round is repeated, itself first."""

    def offsets_m(self, places_m: Complexes) -> Complexes:
        """[place, site]: from each site's nearest image."""
        near_m = without_laps(places_m, self.images_m)
        return nearest_offset_m(near_m[:, None] - self.sites_m, self.images_m)

    def ranges_m(self, places_m: Complexes) -> Floats:
        return np.asarray(abs(self.offsets_m(places_m)), float)


class Constants(NamedTuple):
    """What each mobile keeps as it goes. The arrays are [mobile], [mobile, 1] or [mobile, site]."""

    height_m: Floats
    indoors: Flags
    depth_m: Floats
    walls_db: Floats
    environment_m: Floats
    link_keys: np.ndarray
    spacing_m: Floats
    """Of its anchors."""
    fading_m_per_s: Floats
    """One that keeps its place fades as if it had this speed."""


@dataclass(frozen=True)
class Landscape:
    arrays: Arrays
    ground: Ground
    sight_fields: Fields
    fields: tuple[tuple[Fields, ...], ...]
    """By condition, and then from SF to ZSA."""
    tracks: Sequence[Track]
    constants: Constants

    @classmethod
    def drawn(
        cls,
        random: np.random.Generator,
        arrays: Arrays,
        ground: Ground,
        tracks: Sequence[Track],
        height_m: Floats,
        walls: Walls,
        fading_m_per_s: Floats,
    ) -> "Landscape":
        place, (for_map, for_mobiles) = arrays.environment, random.spawn(2)

        def fields(correlation_m: float) -> Fields:
            return Fields.drawn(for_map, len(ground.sites_m), correlation_m, ground.images_m)

        d = ground.ranges_m(np.array([own.place_m(0) for own in tracks]))
        lasting_m = np.where(
            walls.indoors[:, 0], place.indoor_cluster_correlation_m, place.cluster_correlation_m
        )
        constants = Constants(
            height_m[:, None],
            *walls,
            environment_m=place.heights_m(for_mobiles, d, height_m[:, None]),
            link_keys=for_mobiles.integers(2**64, size=d.shape, dtype=np.uint64),
            # Unequal, so that mobiles of one speed do not all reach an anchor in one slot.
            spacing_m=lasting_m / _ANCHORS_A_DRAW * for_mobiles.uniform(0.8, 1.2, len(d)),
            fading_m_per_s=fading_m_per_s,
        )
        parameters = tuple(tuple(map(fields, own)) for own in place.correlation_m)
        return cls(arrays, ground, fields(place.sight_correlation_m), parameters, tracks, constants)

    def of_mobiles(self, order: Ints) -> "Landscape":
        tracks = [self.tracks[k] for k in order]
        return replace(self, tracks=tracks, constants=self._constants(order))

    def _constants(self, mobiles: Ints) -> Constants:
        return Constants._make(part[mobiles] for part in self.constants)

    def places_m(self, time_s: float, mobiles: Iterable[int]) -> Complexes:
        """On a grid that wraps round, each is beside its nearest site."""
        tracks = map(self.tracks.__getitem__, mobiles)
        places_m = np.array([own.place_m(own.distance_m(time_s)) for own in tracks])
        offsets_m = self.ground.offsets_m(places_m)
        nearest = abs(offsets_m).argmin(1)
        return np.asarray(self.ground.sites_m[nearest] + offsets_m[range(len(nearest)), nearest])

    def _normals(self, parameter: int, spots_m: Complexes, conditions: Ints) -> Floats:
        """[spot, site], each from the field of its link's condition."""
        found = np.zeros(conditions.shape)
        for condition, fields in enumerate(self.fields):
            is_so = conditions == condition
            if len(rows := np.flatnonzero(is_so.any(1))):
                found[rows] += fields[parameter].at(spots_m[rows]) * is_so[rows]
        return found

    def loss_db(self, mobiles: Ints, places_m: Complexes, clear: Flags) -> tuple[Floats, Floats]:
        """[mobile, site]: the loss, and its shadowing in standard deviations."""
        own, place = self._constants(mobiles), self.arrays.environment
        spots_m = places_m + _FLOOR_SHIFT * own.height_m[:, 0]
        shadowing = self._normals(SF, spots_m, conditions_of(own.indoors, clear))
        draws = LinkDraws(own.indoors, own.walls_db, own.environment_m, shadowing)
        d, site_h = self.ground.ranges_m(places_m), self.ground.site_height_m
        loss_db = place.loss_db(self.arrays.carrier_ghz, d, site_h, own.height_m, clear, draws)
        return loss_db, shadowing

    def sight(self, mobiles: Ints, anchors: Ints) -> tuple[Sight, Floats]:
        """[mobile, site] at one anchor each, and the normal draws of the spreads on a last axis."""
        own, site_h = self._constants(mobiles), self.ground.site_height_m
        along = zip(mobiles.tolist(), (anchors * own.spacing_m).tolist(), strict=True)
        places_m = np.array([self.tracks[mobile].place_m(far_m) for mobile, far_m in along])
        spots_m = places_m + _FLOOR_SHIFT * own.height_m[:, 0]
        offset_m = self.ground.offsets_m(places_m)
        outside_m = abs(offset_m) - own.depth_m
        chance = self.arrays.environment.clear_path_chance(outside_m, site_h, own.height_m)
        clear = _normal_share(self.sight_fields.at(spots_m)) < chance
        loss_db, shadowing = self.loss_db(mobiles, places_m, clear)
        conditions = conditions_of(own.indoors, clear)
        spreads = [self._normals(k, spots_m, conditions) for k in range(K, ZSA + 1)]
        # A mobile's links take their turns to be drawn anew.
        draws = (anchors[:, None].astype(np.uint64) + own.link_keys % 2**8) // _ANCHORS_A_DRAW
        keys = uncompiled(random_word)(own.link_keys, draws)
        parts = offset_m, own.height_m, site_h, clear, own.indoors, loss_db, shadowing, keys
        return Sight._make(np.broadcast_arrays(*parts)), np.stack(spreads, -1)

    def first_sight(self) -> tuple[Sight, Floats]:
        everyone = np.arange(len(self.tracks))
        return self.sight(everyone, 0 * everyone)
