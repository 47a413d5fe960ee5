"""Time-correlated Rayleigh fading as a sum of plane waves (Clarke's model).

An entry's correlation over a lag of d frames is J0(2π·f_D·τ·d). It is a function of the frame
number alone, so that old CSIT is the same function at an earlier frame.
"""

import numpy as np

from pco_core.kernel import Complexes, Floats, kernel

WAVES = 32


@kernel
def sum_waves(phasors: Complexes, turns: Complexes, samples: Complexes) -> None:
    """Fill `samples` [frame, entry] from `phasors` [wave, entry], turning each once a frame."""
    for frame in range(len(samples)):
        for wave in range(len(phasors)):
            for entry in range(phasors.shape[1]):
                samples[frame, entry] += phasors[wave, entry]
                phasors[wave, entry] *= turns[wave, entry]


def doppler_cycles(random: np.random.Generator, waves: int, entries: int, most: float) -> Floats:
    """[wave, entry], in cycles a frame."""
    # Evenly spaced angles give the Bessel correlation within one run. Each entry has its own
    # offset, and so its own frequencies, which keeps entries uncorrelated. Offsets near
    # the middle keep the Doppler spectrum symmetric.
    offsets = random.uniform(0.25, 0.75, entries)
    return np.asarray(most * np.cos(np.pi * (np.arange(waves)[:, None] + offsets) / waves))


class ClarkeFading:
    def __init__(self, random: np.random.Generator, entries: int, cycles_per_frame: float) -> None:
        self._cycles = doppler_cycles(random, WAVES, entries, cycles_per_frame)
        self._phases = random.random((WAVES, entries))

    def sample(self, first_frame: int, frames: int) -> Complexes:
        """Unit-variance entries, [frame, entry]."""
        phasors = np.exp(2j * np.pi * (self._phases + self._cycles * first_frame)) / WAVES**0.5
        samples = np.zeros((frames, phasors.shape[1]), complex)
        sum_waves(phasors, np.exp(2j * np.pi * self._cycles), samples)
        return samples
