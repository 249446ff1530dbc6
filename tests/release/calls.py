"""Command lines for the nodes, as lists of words. `{stored}` and `{new}` stand for two folders."""

import gzip
import shutil
from pathlib import Path

QUANTIFY = ["quantify", "runs", "--threads", "1"]
FAULTS = ("no options", "unknown option", "illegal value", "no files")
FILE_FAULTS = ("missing", "folder", "empty", "truncated", "another kind", "unwritable")
_ANOTHER_KIND = '<?xml version="1.0"?>\n<mzData version="1.05"></mzData>\n'


def unpack(recorded, folder):
    """Put a release's stored files into `folder`, and return that."""
    for path in recorded.glob("*.gz"):
        (folder / path.stem).write_bytes(gzip.decompress(path.read_bytes()))
    return folder


def lay_out_runs(stored):
    """Make the folder `runs` that `QUANTIFY` works on."""
    Path("runs").mkdir()
    shutil.copy(stored / "run.mzML", "runs/features.mzML")  # as the tables name it
    for name in ("later.mzML", "ids.tsv", "design.tsv"):
        shutil.copy(stored / name, "runs")


def filled(words, stored, new):
    """The words with the two folders in their places."""
    return [word.format(stored=stored, new=new) for word in words]


def faulty_calls(words, folder):
    """By the name of the fault, the working command line `words` with one thing wrong."""
    calls = dict(
        zip(FAULTS, ([], [*words, "-nonsense"], [*words, "-threads", "-1"], ["-threads", "1"]), strict=True)
    )
    if "-in" not in words:
        words = ["-in", "", *words]

    def replaced(flag, path):
        place = words.index(flag) + 1
        return [*words[:place], str(path), *words[place + 1 :]]

    (folder / "empty").touch()
    (folder / "truncated").write_bytes(b"\x1f\x8b\x08\x00\x00\x00")
    (folder / "another kind").write_text(_ANOTHER_KIND)
    (folder / "folder").mkdir()
    calls |= {fault: replaced("-in", folder / fault) for fault in FILE_FAULTS[:-1]}
    calls[FILE_FAULTS[-1]] = replaced("-out", folder / "missing" / "out")
    return calls
