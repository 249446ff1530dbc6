import bz2
import gzip
import lzma
import os

import pytest

from pepnodes import errors
from pepnodes.io.features.featurexml import read_features
from pepnodes.io.identifications.fasta import read_fasta
from pepnodes.io.identifications.reader import read_identifications
from pepnodes.io.identifications.truth import read_truth
from pepnodes.io.spectra.ms1 import read_ms1_spectra
from pepnodes.io.spectra.ms2 import read_fragment_spectra
from pepnodes.io.spectra.runs import read_run
from pepnodes.io.text import lines as text
from pepnodes.io.text import sources, xml
from pepnodes.io.text.sources import Kind, identify, require
from spectrum_files import MZ, mzml, mzxml, spectrum

SAMPLES = {
    Kind.MZML: mzml(spectrum()),
    Kind.MZXML: mzxml(),
    Kind.MGF: "# exported\nCHARGE=2+\nbegin ions\nEND IONS\n",
    Kind.FEATUREXML: "<!-- <mzML> -->\n<featureMap/>",
    Kind.IDXML: '<?xml-stylesheet href="x"?><IdXML version="1.5"></IdXML>',
    Kind.MZIDENTML: "<MzIdentML id=''></MzIdentML>",
    Kind.PEPXML: "<msms_pipeline_analysis></msms_pipeline_analysis>",
    Kind.FASTA: "My proteins\n>P1\nPEPTIDE\n",
    Kind.JSON: '{\n "version": 1}',
    Kind.TEXT: "mz\tcharge\n",
}
READERS = [
    read_run,
    lambda path: list(read_ms1_spectra(path)),
    read_fragment_spectra,
    read_features,
    read_truth,
    read_identifications,
    read_fasta,
]


@pytest.mark.parametrize("kind", SAMPLES)
def test_content_decides_whatever_the_name_packing_and_encoding(saved, kind):
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"):
        for pack in (bytes, gzip.compress, bz2.compress, lzma.compress):
            assert identify(saved(pack(SAMPLES[kind].encode(encoding)), "Échantillon 1.RAW")) is kind


@pytest.mark.parametrize(
    ("content", "name", "error", "advice"),
    [
        (b"", "a.mzML", errors.InputEmptyError, "is empty"),
        (b"\r\n \n", "a.mzML", errors.InputEmptyError, "blanks"),
        (gzip.compress(b""), "a.mzML.gz", errors.InputEmptyError, "blanks"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "a.wiff", errors.IncompatibleInputError, "Sciex.*msconvert"),
        (b"SQLite format 3\0", "analysis.tdf", errors.IncompatibleInputError, "Bruker.*msconvert"),
        (b"\x89HDF\r\n", "a.mzMLb", errors.IncompatibleInputError, "msconvert"),
        (b"PK\x03\x04", "a.xlsx", errors.IncompatibleInputError, "workbook"),
        (b"\x03\x04\x05\x06\x07", "fid", errors.IncompatibleInputError, "vendor.*msconvert"),
        (b"\x03\x04\x05\x06\x07", "a.mzML", errors.InputCorruptError, "binary"),
        (bytes(5000), "a.mzML", errors.InputCorruptError, "damaged"),
        (
            b"version https://git-lfs.github.com/spec/v1\n",
            "a.mzML",
            errors.IncompatibleInputError,
            "lfs pull",
        ),
        (b"<!DOCTYPE html><html>", "a.mzML", errors.IncompatibleInputError, "web page"),
        (b"<mzData version='1.05'>", "a.xml", errors.IncompatibleInputError, "FileConverter"),
        (b"<PARAMETERS>", "a.ini", errors.IncompatibleInputError, "unknown kind"),
        (b'<?xml version="1.0" enc', "a.mzML", errors.InputCorruptError, "truncated"),
        (gzip.compress(mzml(spectrum()).encode())[:-20], "a.gz", errors.InputCorruptError, "truncated"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_every_reader_refuses_in_one_line(saved, content, name, error, advice):
    for read in READERS:
        with pytest.raises(error, match=advice) as refusal:
            read(saved(content, name))
        assert name in str(refusal.value) and "\n" not in str(refusal.value)


def test_missing_files_folders_and_pipes(tmp_path):
    with pytest.raises(errors.InputNotFoundError):
        identify(tmp_path / "absent.mzML")
    with pytest.raises(errors.InputUnreadableError, match="folder"):
        identify(tmp_path)
    for name in ("run.d", "RUN.RAW"):
        (tmp_path / name).mkdir()
        with pytest.raises(errors.IncompatibleInputError, match="msconvert"):
            identify(tmp_path / name)
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(errors.InputUnreadableError, match="pipe"):
        identify(tmp_path / "pipe")


def test_the_wrong_kind_is_named_beside_the_right_ones(saved):
    with pytest.raises(errors.IncompatibleInputError, match=r"is FASTA .* Give mzML, mzXML or MGF"):
        require(saved(SAMPLES[Kind.FASTA]), Kind.MZML, Kind.MZXML, Kind.MGF)


def test_a_file_past_the_size_limit_is_refused_unread(saved):
    path = saved(mzml(spectrum()))
    os.truncate(path, sources.MAX_FILE_BYTES + 1)  # sparse, so it takes no room
    with pytest.raises(errors.IncompatibleInputError, match="limit is 100 GB"):
        read_run(path)


def test_text_past_its_limit_is_refused(saved, monkeypatch):
    monkeypatch.setattr(text, "MAX_TEXT_CHARACTERS", 1000)
    with pytest.raises(errors.IncompatibleInputError, match="limit"):
        read_fasta(saved(gzip.compress(b">P\nPEPTIDE\n" * 1000)))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("root", ["mzML", "mzXML", "featureMap", "IdXML"])
def test_entities_are_refused_before_any_parser_sees_them(saved, root, encoding):
    other = saved("text of another file", "other.txt")
    for declaration in ('"inner"', f'SYSTEM "{other.as_uri()}"'):
        document = f'<!-- x --><!DOCTYPE {root} [<!ENTITY e {declaration}>]><{root} id="1">&e;</{root}>'
        path = saved(document, encoding=encoding)
        for read in READERS:
            with pytest.raises(errors.InputCorruptError, match="entities"):
                read(path)


def test_xml_cut_off_anywhere_is_refused(saved):
    whole = mzml(spectrum(1), spectrum(2), spectrum(3)).rstrip()
    for end in range(1, len(whole), 29):
        with pytest.raises(errors.InputCorruptError, match="truncated"):
            read_run(saved(whole[:end]))


@pytest.mark.parametrize(
    "content",
    [
        mzml(spectrum(id="é")).encode("utf-8-sig"),
        mzml(spectrum(id="é")).replace("\n", "\r\n").encode(),
        mzml(spectrum(id="é")).replace("UTF-8", "UTF-16").encode("utf-16"),
        mzml(spectrum(id="é")).encode("utf-16"),
        mzml(spectrum(id="é")).replace("UTF-8", "ISO-8859-1").encode("latin-1"),
        mzml(spectrum(id="é")).encode("latin-1"),
        b"\n\n" + mzml(spectrum(id="é")).encode(),
    ],
    ids=["mark", "CRLF", "UTF-16", "UTF-16 undeclared", "Latin-1", "Latin-1 undeclared", "blank lines"],
)
def test_xml_encodings(saved, content):
    (read,) = read_ms1_spectra(saved(content))
    assert (read.native_id, read.mz.tolist()) == ("é", MZ)


@pytest.mark.parametrize("declared", ["UTF-8", "ISO-8859-1", "windows-1252", "UTF-16", "unheard-of"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_the_bytes_of_xml_overrule_its_declaration(saved, monkeypatch, declared, encoding):
    content = f'\n<?xml version="1.0" encoding="{declared}"?><IdXML><a>{"é€, " * 50}</a></IdXML>'
    monkeypatch.setattr(sources, "_PIECE_BYTES", 25)  # so that chunks end inside characters
    assert [found.text for found in xml.elements(saved(content, encoding=encoding), "a")] == ["é€, " * 50]


@pytest.mark.parametrize(("encoding", "word"), [("Shift_JIS", "試料"), ("windows-1251", "проба")])
def test_xml_in_another_declared_code_page(saved, encoding, word):
    content = f'<?xml version="1.0" encoding="{encoding}"?><IdXML><a>{word}</a></IdXML>'
    assert [found.text for found in xml.elements(saved(content, encoding=encoding), "a")] == [word]


def test_a_stray_control_character_is_located(saved):
    with pytest.raises(errors.InputCorruptError, match=r"line 3: the control character '\\x00'"):
        identify(saved("\r\nsequence\tmz\r\nELV\0ISK\t400.5\r\n"))


def test_a_legacy_code_page_is_read_with_one_warning(saved, caplog):
    assert text.read_text(saved("µg\r\n€\r".encode("cp1252") + "é\x1a".encode())) == "µg\n€\né"
    assert len(caplog.messages) == 1 and "Windows-1252" in caplog.text
