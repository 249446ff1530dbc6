import numpy as np

from pepnodes.io.identifications.truth import read_truth


def test_mobility_is_read_where_a_table_has_it(saved):
    truth = read_truth(saved("mz,charge,mobility\n500.5,2,0.91\n600.5,3,\n"))
    np.testing.assert_array_equal(truth.mobility, [0.91, np.nan])
    assert np.isnan(read_truth(saved("mz,charge\n500.5,2\n")).mobility).tolist() == [True]
