"""Mobiles as the sites see them: their floors, walls, lines of sight and losses."""

import numpy as np

from pco_core.environments.environment import LinkDraws
from pco_core.kernel import Complexes, Flags, Floats
from pco_core.sight import Sight, Walls
from pco_core.tracks import nearest_offset_m
from pcomimo.layout.geometry import Mobiles, Sectors
from pcomimo.scenarios.layout_section import LayoutKeys

_CAR_LOSS_DB = 9, 5
"""Its mean and deviation."""


def _wall_loss_db(random: np.random.Generator, f: float, high_loss: Flags) -> Floats:
    """TR 38.901, table 7.4.3-2."""
    glass, coated_glass, concrete = (
        10 ** (-db / 10) for db in (2 + 0.2 * f, 23 + 0.3 * f, 5 + 4 * f)
    )
    passed = np.where(high_loss, 0.7 * coated_glass + 0.3 * concrete, 0.3 * glass + 0.7 * concrete)
    spread_db = np.where(high_loss, 6.5, 4.4) * random.standard_normal(high_loss.shape)
    return np.asarray(5 - 10 * np.log10(passed) + spread_db)


class SightDraws:
    def __init__(
        self, random: np.random.Generator, keys: LayoutKeys, sectors: Sectors, images_m: Complexes
    ) -> None:
        self._keys, self._place = keys, keys.place
        self._sectors, self._images_m = sectors, images_m
        # Cars and rays have a stream of their own, so that they move no mobile.
        self._random, (self._aside,) = random, random.spawn(1)

    def mobiles(self, position_m: Complexes) -> Mobiles:
        count, random, keys = len(position_m), self._random, self._keys
        indoors = random.random(count) < keys.indoor_fraction
        floors_below = np.floor(random.integers(4, 9, count) * random.random(count))
        height_m = self._place.mobile_height_m + 3 * floors_below * indoors * self._place.has_floors
        in_car = ~indoors & (self._aside.random(count) < (keys.car_fraction or 0))
        return Mobiles(position_m, height_m, indoors, in_car, self._aside.uniform(0, 360, count))

    def walls(self, mobiles: Mobiles) -> Walls:
        random, keys, shape = self._random, self._keys, (len(mobiles.indoors), 1)
        indoors = mobiles.indoors[:, None] & (not keys.hall)
        depths_m = random.uniform(0, self._place.indoor_depth_m, (len(indoors), 2))
        depth_m = indoors * depths_m.min(1)[:, None]
        high_loss = random.random(shape) < keys.high_loss_fraction
        loss_db = indoors * (_wall_loss_db(random, keys.carrier_ghz, high_loss) + 0.5 * depth_m)
        loss_db += mobiles.in_car[:, None] * self._aside.normal(*_CAR_LOSS_DB, shape)
        return Walls(indoors, depth_m, loss_db)

    def sight(self, mobiles: Mobiles) -> Sight:
        """A link takes its site's nearest image."""
        random, place, f = self._random, self._place, self._keys.carrier_ghz
        sites = self._sectors.sites()
        offset_m = nearest_offset_m(mobiles.position_m[:, None] - sites.position_m, self._images_m)
        d, h = np.abs(offset_m).astype(np.float64), mobiles.height_m[:, None]
        indoors, depth_m, walls_db = self.walls(mobiles)
        clear = random.random(d.shape) < place.clear_path_chance(d - depth_m, sites.height_m, h)
        e = place.heights_m(random, d, h)
        shadowing = -random.standard_normal(d.shape)
        draws = LinkDraws(indoors, walls_db, e, shadowing)
        loss_db = place.loss_db(f, d, sites.height_m, h, clear, draws)
        link_keys = self._aside.integers(2**64, size=d.shape, dtype=np.uint64)
        parts = offset_m, h, sites.height_m, clear, indoors, loss_db, shadowing, link_keys
        return Sight._make(np.broadcast_arrays(*parts))
