import numpy as np

from pepnodes.reporting.features.signal import intensity_map
from pepnodes.signal.scans import Scans


def test_a_steady_ion_is_drawn_evenly_however_uneven_the_scans():
    times = np.cumsum(np.tile([0.1, 0.1, 0.1, 9.0], 500))
    scans = Scans.from_spectra([(time, np.array([400.0, 900.0]), np.array([7.0, 3.0])) for time in times])
    edges, _, mean = intensity_map([scans])
    assert (edges[0], edges[-1]) == (times[0], times[-1]) and len(mean) <= 601
    assert (set(mean[:, 0]), set(mean[:, -1])) == ({7}, {3})
