"""The kinds of input that a release may have taken, each made from its stored example files.

`readings` says how much a release got out of each. Add kinds here; never change one that is recorded.
"""

import base64
import bz2
import gzip
import json
import lzma
import re

import numpy as np
from lxml import etree

import pepnodes

PACKINGS = {"gz": gzip.compress, "bz2": bz2.compress, "xz": lzma.compress}
# Tables of identifications, as {header: cell}.
PLAIN = {"sequence": "{sequence}", "charge": "{charge}", "mz": "{mz}"}
IN_SECONDS = {**PLAIN, "rt": "{seconds}"}
TABLES = {
    "plain": IN_SECONDS,
    "other headers": {"Peptide": "{sequence}", "z": "{charge}+", "m/z": "{mz}", "RT (min)": "{minutes}"},
    "no m/z": {"sequence": "{sequence}", "charge": "{charge}", "rt": "{seconds}"},
    "raw file, in seconds": {**PLAIN, "retention time": "{seconds}", "raw file": "features"},
    "headers like DIA-NN's, in seconds": {
        "modified sequence": "{sequence}",
        "precursor charge": "{charge}",
        "mz": "{mz}",
        "rt": "{seconds}",
        "q_value": "0.001",
    },
    "filtered at 5%": {**IN_SECONDS, "q_value": "{q_value}"},
    "a file for each spectrum": {**IN_SECONDS, "file": "scan_{row}.dta"},
    "samples that are no runs": {**IN_SECONDS, "sample": "pool {half}"},
    "text under headers of numbers": {**IN_SECONDS, "q": "good", "IM": "off"},
    "Sage": {
        "peptide": "{sequence}",
        "charge": "{charge}",
        "calcmass": "{mass}",
        "scannr": "{row}",
        "rt": "{minutes}",
    },
    "MaxQuant": {
        "Raw file": "features",
        "Sequence": "{sequence}",
        "Charge": "{charge}",
        "Mass": "{mass}",
        "Retention time": "{minutes}",
        "MS/MS scan number": "{row}",
    },
    "a few of MaxQuant's columns": {**PLAIN, "Raw file": "features", "Retention time": "{minutes}"},
    "FragPipe": {
        "Spectrum": "features.{row}.{row}.{charge}",
        "Peptide": "{sequence}",
        "Charge": "{charge}",
        "Retention": "{seconds}",
    },
    "DIA-NN": {
        "Modified.Sequence": "{sequence}",
        "Precursor.Charge": "{charge}",
        "RT": "{minutes}",
        "Q.Value": "0.001",
    },
}


def table(stored, columns):
    """The example's peptides under these headers."""
    sequences = re.findall(r"SEQ=(\w+)", (stored / "etd.mgf").read_text())
    ions = np.loadtxt(stored / "truth.tsv", skiprows=1)
    lines = ["\t".join(columns)]
    for row, (sequence, (mz, charge, seconds)) in enumerate(zip(sequences, ions, strict=True)):
        values = {"sequence": sequence, "charge": int(charge), "mz": mz, "mass": (mz - 1.007276) * charge}
        values |= {"seconds": seconds, "minutes": seconds / 60, "q_value": 0.05 * row / len(ions)}
        lines.append("\t".join(columns.values()).format(row=row, half=row % 2, **values))
    return "\n".join(lines) + "\n"


def as_people_save_it(name, text):
    yield name, text.encode()
    yield f"{name}, from Windows", text.replace("\n", "\r\n").encode("utf-8-sig")
    yield f"{name}, in UTF-16", text.encode("utf-16")
    yield f"{name}, gzipped", gzip.compress(text.encode())
    if "\t" in text:
        yield f"{name}, with commas", text.replace("\t", ",").encode()
        yield f"{name}, with semicolons", text.replace("\t", ";").replace(".", ",").encode()


def scans_of(stored):
    scans = pepnodes.read_run(stored / "run.mzML").series[0].scans
    rows = zip(scans.rt_seconds, scans.start, scans.start[1:], strict=False)
    return [(rt, np.column_stack([scans.mz[a:b], scans.intensity[a:b]])) for rt, a, b in rows]


def mzxml(stored):
    scans = "".join(
        f'<scan num="{number}" msLevel="1" peaksCount="{len(peaks)}" retentionTime="PT{rt}S">'
        f'<peaks precision="64" byteOrder="network" contentType="m/z-int">'
        f"{base64.b64encode(peaks.astype('>f8').tobytes()).decode()}</peaks></scan>"
        for number, (rt, peaks) in enumerate(scans_of(stored), 1)
    )
    return f'<?xml version="1.0"?>\n<mzXML><msRun>{scans}</msRun></mzXML>\n'.encode()


def kinds(stored):
    """Each as its name, its content, and the node and port that take it."""
    run = (stored / "run.mzML").read_bytes()
    for name, pack in PACKINGS.items():
        yield f"mzML.{name}", pack(run), "ICPDPeakPicker", "in"
    yield "mzXML", mzxml(stored), "ICPDPeakPicker", "in"
    spectrum = "".join(f"{mz}\t{height}\n" for mz, height in scans_of(stored)[30][1])
    for name, content in as_people_save_it("text spectrum", spectrum):
        yield name, content, "BPDAFeatureFinder", "in"
    first_spectra = "BEGIN".join((stored / "etd.mgf").read_text().split("BEGIN")[:4])
    for name, content in as_people_save_it("MGF", first_spectra):
        yield name, content, "ETDDeNovoScorer", "in"
    for name, content in as_people_save_it("truth", (stored / "truth.tsv").read_text()):
        yield name, content, "FeatureEvaluator", "truth"
    yield "truth as featureXML", (stored / "features.featureXML").read_bytes(), "FeatureEvaluator", "truth"
    yield "idXML", (stored / "de_novo.idXML").read_bytes(), "FeatureEvaluator", "ids"
    for name, content in as_people_save_it("identifications", table(stored, IN_SECONDS)):
        yield name, content, "FeatureEvaluator", "ids"
    for name, columns in TABLES.items():
        yield f"identifications: {name}", table(stored, columns).encode(), "FeatureEvaluator", "ids"


def readings(stored, folder, run):
    """By kind, how many features, spectra or ions came of it; 0 if it was refused.

    `run(node, words)` gives the exit code.
    """
    counts, given, out = {}, folder / "given", folder / "out"
    for name, content, node, port in kinds(stored):
        given.write_bytes(content)
        features = [] if port == "in" else ["-in", str(stored / "features.featureXML")]
        refused = run(node, [*features, f"-{port}", str(given), "-out", str(out), "-test"])
        counts[name] = 0 if refused else _count(out, port)
    return counts


def _count(path, port):
    if port == "in":
        return sum(1 for _ in etree.parse(path).iter("feature", "PeptideIdentification"))
    (result,) = json.loads(path.read_text())["results"]
    return result["right"] if port == "truth" else result["identifications"]["matched"]
