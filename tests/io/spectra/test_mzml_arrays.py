import base64
import struct
import tracemalloc
import zlib

import numpy as np
import pytest
import zstandard

from pepnodes.errors import IncompatibleInputError, InputCorruptError
from pepnodes.io.spectra.mzml import mzml_records
from pepnodes.io.spectra.mzxml import mzxml_records
from spectrum_files import INTENSITY, MZ, array, mzml, mzxml, mzxml_scan, precursor, spectrum, term

PLAIN_MZ = array(term(1000514), MZ)


@pytest.fixture
def record(saved):
    return lambda content: next(mzml_records(saved(mzml(content)), 1))


def coded(data, accession, kind=1000514):
    terms = term(kind) + term(1000523) + term(accession)
    return f"<binaryDataArray>{terms}<binary>{base64.b64encode(data).decode()}</binary></binaryDataArray>"


def shuffled(values, dtype):
    data, width = np.asarray(values, dtype).tobytes(), np.dtype(dtype).itemsize
    return b"".join(data[byte::width] for byte in range(width))


def dictionary(values, index_type):
    distinct, indices = np.unique(values, return_inverse=True)
    header = struct.pack("<QQ", 16 + 8 * len(distinct), len(distinct))
    return header + shuffled(distinct, "<f8") + shuffled(indices, index_type)


def with_mz(mz, data, accession):
    plain = spectrum(1, mz, np.ones(len(mz)))
    return plain.replace(array(term(1000514), mz), coded(data, accession))


@pytest.mark.parametrize("states_size", [True, False])
@pytest.mark.parametrize(
    ("accession", "data"), [(1003780, np.array(MZ).tobytes()), (1003781, shuffled(MZ, "<f8"))]
)
def test_zstd(record, accession, data, states_size):
    packed = zstandard.ZstdCompressor(write_content_size=states_size).compress(data)
    assert record(with_mz(MZ, packed, accession)).decode()[0].tolist() == MZ
    with pytest.raises(InputCorruptError, match="zstd"):
        record(with_mz(MZ, packed[:-3], accession)).decode()
    frames = b"".join(map(zstandard.compress, (data[:5], b"", data[5:])))
    assert record(with_mz(MZ, frames, accession)).decode()[0].tolist() == MZ
    with pytest.raises(InputCorruptError, match="truncated zstd"):
        record(with_mz(MZ, packed + packed[:-3], accession)).decode()


@pytest.mark.parametrize(("count", "index_type"), [(3, "<u1"), (256, "<u1"), (256, "<u2"), (300, "<u2")])
def test_zstd_with_a_dictionary(record, count, index_type):
    mz = np.tile(400.25 + np.arange(count)[::-1], 3)
    data = dictionary(mz, index_type)
    assert record(with_mz(mz, zstandard.compress(data), 1003782)).decode()[0].tolist() == mz.tolist()
    for damaged in (data[:20], data[:8] + b"\xff" + data[9:]):
        with pytest.raises(InputCorruptError, match="dictionary"):
            record(with_mz(mz, zstandard.compress(damaged), 1003782)).decode()


def test_numpress_under_zstd(record):
    packed = zstandard.compress(bytes([0x77, 0x79, 0x73]))  # seven zero nibbles, then n
    content = spectrum().replace(array(term(1000515), INTENSITY), coded(packed, 1003784, 1000515))
    assert record(content).decode()[1].tolist() == [7, 9, 3]


@pytest.mark.parametrize(
    ("terms", "named"),
    [
        (term(1003826, name="coordinate grid encoding"), "coordinate grid encoding"),
        (term(1003826) + term(1000574), "MS:1003826"),
        (term(1003089), "MS:1003089"),
        (term(1009999, name="wavelets"), "wavelets"),
        (term(1009999, name="wavelet compression") + term(1000574), "wavelet"),
    ],
)
def test_an_unknown_coding_is_refused_by_name(record, terms, named):
    with pytest.raises(IncompatibleInputError, match=f"{named}.*msconvert"):
        record(spectrum(extra=terms))


def test_other_terms_and_line_breaks_do_no_harm(record):
    content = spectrum(extra=term(1000576) + term(1009999, name="a remark")).replace(
        "<binary>", "<binary>\n "
    )
    assert record(content).decode()[0].tolist() == MZ


@pytest.mark.parametrize("kind", [1000514, 1000515])
@pytest.mark.parametrize(("accession", "pack"), [(1000574, zlib.compress), (1003780, zstandard.compress)])
def test_an_array_that_swells_is_refused_before_it_fills_the_memory(record, kind, accession, pack):
    plain = array(term(kind), MZ if kind == 1000514 else INTENSITY)
    swelling = record(spectrum().replace(plain, coded(pack(bytes(60 * 10**6)), accession, kind)))
    tracemalloc.start()
    with pytest.raises(InputCorruptError, match="limit"):
        swelling.decode()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40 * 10**6


def test_a_long_blank_spectrum_is_read(record):
    mz = np.arange(2_100_000.0)
    zeros = coded(zlib.compress(bytes(mz.nbytes), 1), 1000574, 1000515)
    content = (
        spectrum().replace(PLAIN_MZ, array(term(1000514), mz)).replace(array(term(1000515), INTENSITY), zeros)
    )
    assert len(record(content).decode()[1]) == len(mz)


@pytest.mark.parametrize(
    ("kind", "unit", "factor"),
    [
        (term(1003006), "1/K0", 1),
        (term(1002816, name="mean ion mobility array", unit="MS:1002814"), "1/K0", 1),
        (term(1002816, name="mean ion mobility array", unit="UO:0000028"), "ms", 1),
        (term(1003153, unit="UO:0000010"), "ms", 1000),
        (term(1000786, "Ion Mobility", "non-standard data array"), "", 1),
    ],
)
def test_a_mobility_for_each_peak(record, kind, unit, factor):
    frame = record(spectrum(more=array(kind, [1.25, 0.75, 1.0])))
    assert (frame.mobility, frame.mobility_unit) == (True, unit)
    assert (frame.mobilities(3) / factor).tolist() == [1.25, 0.75, 1.0]
    with pytest.raises(InputCorruptError, match="3 m/z values for 2 mobilities"):
        record(spectrum(more=array(kind, [1, 1]))).mobilities(3)


@pytest.mark.parametrize(("accession", "unit"), [(1002815, "1/K0"), (1002476, "ms")])
def test_a_mobility_for_the_whole_spectrum(record, accession, unit):
    step = record(spectrum(scan=term(accession, 1.25)))
    assert (step.mobility_unit, step.mobilities(3).tolist()) == (unit, [1.25] * 3)
    assert np.isnan(record(spectrum()).mobilities(3)).all()


def test_collision_energy_of_a_survey_scan(record, saved):
    assert record(spectrum()).collision_energy is None
    assert record(spectrum(scan=term(1000045, 30))).collision_energy == 30
    assert record(spectrum(terms=precursor(activation=term(1000045, 25)))).collision_energy == 25
    scan = mzxml_scan(1, 'msLevel="1" collisionEnergy="20"')
    assert next(mzxml_records(saved(mzxml(scan)), 1)).collision_energy == 20
