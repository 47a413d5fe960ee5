"""Mobiles as the sites see them: their floors, walls, lines of sight and losses."""

import numpy as np

from pco_core.kernel import Complexes, Flags, Floats
from pco_core.sight import Sight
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

    def sight(self, mobiles: Mobiles) -> Sight:
        """A link takes its site's nearest image."""
        random, place, f = self._random, self._place, self._keys.carrier_ghz
        sites = self._sectors.sites()
        from_images = mobiles.position_m[:, None, None] - sites.position_m[:, None] - self._images_m
        offset_m = np.take_along_axis(from_images, abs(from_images).argmin(2)[..., None], 2)[..., 0]
        d, h = np.abs(offset_m).astype(np.float64), mobiles.height_m[:, None]
        indoors = mobiles.indoors[:, None] & (not self._keys.hall)

        depth_m = indoors * random.uniform(0, place.indoor_depth_m, (len(h), 2)).min(1)[:, None]
        high_loss = random.random(h.shape) < self._keys.high_loss_fraction
        walls_db = indoors * (_wall_loss_db(random, f, high_loss) + 0.5 * depth_m)
        walls_db += mobiles.in_car[:, None] * self._aside.normal(*_CAR_LOSS_DB, h.shape)
        clear = random.random(d.shape) < place.clear_path_chance(d - depth_m, sites.height_m, h)
        e = place.heights_m(random, d, h)
        loss_db = place.path_loss_db(f, d, sites.height_m, h, e, clear) + walls_db
        shadowing = -random.standard_normal(d.shape)
        clear_db = place.clear_shadowing_db(f, d, sites.height_m, h)
        loss_db -= shadowing * place.shadowing_db(clear_db, clear, indoors)
        link_keys = self._aside.integers(2**64, size=d.shape, dtype=np.uint64)
        parts = offset_m, h, sites.height_m, clear, indoors, loss_db, shadowing, link_keys
        return Sight._make(np.broadcast_arrays(*parts))
