"""Random numbers. Each part of the model has a stream of its own, so switching one on changes no other."""

import zlib
from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    """The values are part of what a seed means: add to them, and never renumber."""

    SAMPLE = 0
    DETECTOR = 1
    PEAK_SHAPES = 2
    SPRAY = 3
    DIPS = 4
    DRIFT = 5
    LOCK_MASS = 6
    BACKGROUND_SPECIES = 7
    BACKGROUND_COURSE = 8
    BACKGROUND_SPIKES = 9
    NOISE_SPECIES = 10
    CHEMICAL_NOISE = 11
    MOBILITY = 12
    INJECTION = 13
    PROTEIN = 14
    REPLICATE = 15
    IDENTIFICATIONS = 16

    def generator(self, seed: int, run: int = 0, name: str = "") -> np.random.Generator:
        """A fresh generator, for one `run` of a cohort or for the molecule of this `name`."""
        keys = [run, zlib.crc32(name.encode())] if run or name else []
        return np.random.default_rng([seed, int(self), *keys])
