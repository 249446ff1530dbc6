import numpy as np
import pytest

from pepnodes.errors import IncompatibleInputError, ParameterError
from pepnodes.signal.centroiding.intake import voted_profile
from pepnodes.signal.scans import Scans
from spectrum_files import envelopes, profile

MZ, INTENSITY = envelopes()


def test_profile_arrays_are_centroided_unless_they_are_said_to_be_centroids():
    spectra = [(rt, *profile(MZ, INTENSITY)) for rt in range(3)]
    np.testing.assert_allclose(Scans.from_spectra(spectra).peaks_of(1).mz, np.sort(MZ), rtol=2e-6)
    assert len(Scans.from_spectra(spectra, peak_type="centroid").mz) > 20 * 3 * len(MZ)


def test_few_votes_make_a_profile_but_most_are_needed_against_a_label():
    assert [voted_profile(votes, 16) for votes in (4, 5)] == [False, True]
    assert [voted_profile(votes, 16, labelled_centroid=True) for votes in (12, 13)] == [False, True]
    assert not voted_profile(0, 0)


def test_centroids_stay_as_they_are():
    scans = Scans.from_spectra([(2, MZ, INTENSITY), (1, [], [])])
    assert scans.mz.tolist() == sorted(MZ) and scans.start.tolist() == [0, 0, len(MZ)]
    assert (scans.mobility, scans.mobility_unit) == (None, "")


def test_each_peak_keeps_its_mobility():
    frame = 1, [502, 500, 501, 503], [1, 2, 0, 4], [30, 10, 20, np.nan]
    scans = Scans.from_spectra([frame], mobility_unit="ms")
    assert (scans.mz.tolist(), scans.mobility.tolist(), scans.mobility_unit) == ([500, 502], [10, 30], "ms")


def test_a_profile_frame_is_centroided_step_by_step():
    grid, heights = profile(MZ, INTENSITY)
    scans = Scans.from_spectra([(1, np.tile(grid, 2), np.tile(heights, 2), np.repeat([0.5, 1], len(grid)))])
    np.testing.assert_allclose(scans.mz[scans.mobility == 1], np.sort(MZ), rtol=2e-6)
    assert len(scans.mz) == 2 * len(MZ)


@pytest.mark.parametrize(
    ("spectra", "options", "error"),
    [
        ([(1, [500], [1]), (2, [500], [1], [1])], {}, IncompatibleInputError),
        ([(1, [500], [1], [1, 2])], {}, IncompatibleInputError),
        ([(np.nan, [500], [1])], {}, IncompatibleInputError),
        ([], {"peak_type": "raw"}, ParameterError),
        ([], {"mobility_unit": "s"}, ParameterError),
    ],
)
def test_what_is_refused(spectra, options, error):
    with pytest.raises(error):
        Scans.from_spectra(spectra, **options)
