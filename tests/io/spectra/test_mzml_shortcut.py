"""Whether or not its arrays are lifted out, a file reads the same."""

import pytest

from pepnodes.errors import InputCorruptError
from pepnodes.io.spectra.mzml import mzml_records
from pepnodes.io.spectra.mzml_shortcut import ArrayLifter
from pepnodes.io.text import sources
from spectrum_files import INTENSITY, mzml, spectrum

RUN = mzml(*(spectrum(n, [400 + n, 500, 600], level=1 + n % 2) for n in range(6)))
FIRST_LIST = RUN[RUN.index("<binaryDataArrayList") : RUN.index("</spectrum>")]


def test_the_usual_spelling_is_lifted_and_lines_keep_their_numbers():
    indented = RUN.replace("><", ">\n  <").encode()
    filtered = b"".join(ArrayLifter().filtered([indented]))
    assert b"binary" not in filtered and filtered.count(b"\n") == indented.count(b"\n")


@pytest.mark.parametrize("piece_bytes", [7, 100, 1 << 19])
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("", ""),
        ("<binaryDataArray>", "<binaryDataArray encodedLength='32'>"),
        ("<binary>", "<binary>&#10;"),
        ("<binary>", "<binary >"),
        ("<binary>", "<binary><!-- a remark -->"),
        ("<binary>", "<!-- <binary>AAAA</binary> --><binary>"),
        ("<scanList>", f"<!-- {FIRST_LIST} --><scanList>"),
        ("<binaryDataArrayList>", "<binaryDataArrayList><binaryDataArray><binary/></binaryDataArray>"),
        ("</binaryDataArrayList>", "</binaryDataArrayList >"),
    ],
    ids=lambda text: text[:30],
)
def test_every_spelling_gives_the_same_peaks(saved, monkeypatch, old, new, piece_bytes):
    monkeypatch.setattr(sources, "_PIECE_BYTES", piece_bytes)
    records = [one for one in mzml_records(saved(RUN.replace(old, new)), 1) if one.level == 1]
    assert [one.decode()[0].tolist() for one in records] == [[400 + n, 500, 600] for n in (0, 2, 4)]
    assert records[-1].decode()[1].tolist() == INTENSITY


@pytest.mark.parametrize(
    "content", [RUN[: RUN.rindex("<binary>") + 12], RUN.replace("/><binary>", "><binary>")]
)
def test_broken_xml_among_the_arrays_is_refused(saved, content):
    with pytest.raises(InputCorruptError, match="XML"):
        list(mzml_records(saved(content), 1))
