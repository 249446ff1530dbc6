"""Writing MS1 spectra as indexed mzML, one at a time.

pyopenms's streaming writer must be told the number of spectra beforehand, and its other one holds them all.
"""

import base64
import hashlib
import zlib
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from pepnodes import __version__
from pepnodes.io.text.sources import FilePath
from pepnodes.io.text.xml import escaped
from pepnodes.numerics.arrays import Floats
from pepnodes.provenance import Provenance
from pepnodes.simulation.mobility import INVERSE_K0, MILLISECONDS, Frame, MobilityStep
from pepnodes.spectra import Spectrum

_MZ_UNIT = ' unitCvRef="MS" unitAccession="MS:1000040" unitName="m/z"'
_COUNTS_UNIT = ' unitCvRef="MS" unitAccession="MS:1000131" unitName="number of detector counts"'
_SECOND_UNIT = ' unitCvRef="UO" unitAccession="UO:0000010" unitName="second"'
_VOLT_UNIT = ' unitCvRef="UO" unitAccession="UO:0000218" unitName="volt"'
_MOBILITY_UNITS = {
    INVERSE_K0: ' unitCvRef="MS" unitAccession="MS:1002814" unitName="volt-second per square centimeter"',
    MILLISECONDS: ' unitCvRef="UO" unitAccession="UO:0000028" unitName="millisecond"',
}
_MOBILITY_OF_STEP = {
    INVERSE_K0: (1002815, "inverse reduced ion mobility"),
    MILLISECONDS: (1002476, "ion mobility drift time"),
}
_MOBILITY_OF_PEAKS = {
    INVERSE_K0: (1003006, "mean inverse reduced ion mobility array"),
    MILLISECONDS: (1002477, "mean ion mobility drift time array"),
}
_COUNT_WIDTH = 12  # characters kept free for the number of spectra, which is known last


def write_mzml(
    path: FilePath,
    spectra: Iterable[Spectrum],
    provenance: Provenance | None = None,
    *,
    compress: bool = True,
) -> None:
    """Write m/z in 64 bits and intensity in 32, under zlib if `compress`.

    A spectrum without a native id gets `scan=N`, counting from 1. A `Frame` gets a third array, of
    mobilities in 32 bits, and a `MobilityStep` has its mobility among the terms of its scan.
    """
    with Path(path).open("w+b") as file:
        file.write(_header(provenance).encode())
        count_position = file.tell()
        file.write(b" " * _COUNT_WIDTH + b' defaultDataProcessingRef="processing">\n')
        offsets = []
        for index, spectrum in enumerate(spectra):
            native_id = escaped(spectrum.native_id or f"scan={index + 1}")
            offsets.append(f'<offset idRef="{native_id}">{file.tell()}</offset>\n')
            file.write(_spectrum(spectrum, index, native_id, compress).encode())
        file.write(b"</spectrumList>\n</run>\n</mzML>\n")
        index_position = file.tell()
        file.write(
            f'<indexList count="1">\n<index name="spectrum">\n{"".join(offsets)}</index>\n</indexList>\n'
            f"<indexListOffset>{index_position}</indexListOffset>\n<fileChecksum>".encode()
        )
        file.seek(count_position)
        file.write(f'"{len(offsets)}"'.encode())
        file.seek(0)
        checksum = hashlib.file_digest(file, "sha1").hexdigest()
        file.write(f"{checksum}</fileChecksum>\n</indexedmzML>\n".encode())


def _term(accession: int, name: str, value: object = "", unit: str = "") -> str:
    return f'<cvParam cvRef="MS" accession="MS:{accession}" name="{name}" value="{value}"{unit}/>\n'


def _header(provenance: Provenance | None) -> str:
    tool, version = (provenance.tool, provenance.version) if provenance else ("pepnodes", __version__)
    method = _term(1000544, "Conversion to mzML")
    if provenance:
        method += _term(1000747, "completion time", f"{provenance.completed:%Y-%m-%d+%H:%M}")
        for name, value in provenance.parameters.items():
            text = " ".join(value) if isinstance(value, tuple) else str(value)
            method += f'<userParam name="parameter: {escaped(name)}" value="{escaped(text)}"/>\n'
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<indexedmzML xmlns="http://psi.hupo.org/ms/mzml">
<mzML xmlns="http://psi.hupo.org/ms/mzml" version="1.1.0">
<cvList count="2">
<cv id="MS" fullName="PSI Mass Spectrometry Ontology" URI="http://purl.obolibrary.org/obo/ms.obo"/>
<cv id="UO" fullName="Unit Ontology" URI="http://purl.obolibrary.org/obo/uo.obo"/>
</cvList>
<fileDescription><fileContent>
{_term(1000579, "MS1 spectrum")}</fileContent></fileDescription>
<softwareList count="1"><software id="pepnodes" version="{escaped(version)}">
{_term(1000799, "custom unreleased software tool", escaped(tool))}</software></softwareList>
<instrumentConfigurationList count="1"><instrumentConfiguration id="instrument">
{_term(1000031, "instrument model")}</instrumentConfiguration></instrumentConfigurationList>
<dataProcessingList count="1"><dataProcessing id="processing">
<processingMethod order="0" softwareRef="pepnodes">
{method}</processingMethod>
</dataProcessing></dataProcessingList>
<run id="run" defaultInstrumentConfigurationRef="instrument">
<spectrumList count="""


def _spectrum(spectrum: Spectrum, index: int, native_id: str, compress: bool) -> str:
    spot = f' spotID="{escaped(spectrum.spot)}"' if spectrum.spot else ""
    arrays = [
        _array(spectrum.mz, 64, _term(1000514, "m/z array", "", _MZ_UNIT), compress),
        _array(spectrum.intensity, 32, _term(1000515, "intensity array", "", _COUNTS_UNIT), compress),
    ]
    if isinstance(spectrum, Frame):
        kind = _term(*_MOBILITY_OF_PEAKS[spectrum.mobility_unit], "", _MOBILITY_UNITS[spectrum.mobility_unit])
        arrays.append(_array(spectrum.mobility, 32, kind, compress))
    parts = [
        f'<spectrum index="{index}" id="{native_id}" defaultArrayLength="{len(spectrum.mz)}"{spot}>\n',
        _term(1000579, "MS1 spectrum"),
        _term(1000511, "ms level", 1),
        _term(1000128, "profile spectrum") if spectrum.profile else _term(1000127, "centroid spectrum"),
        _term(1000130, "positive scan") if spectrum.polarity > 0 else _term(1000129, "negative scan"),
        f'<scanList count="1">\n{_term(1000795, "no combination")}',
        f"<scan>\n{_scan(spectrum)}</scan>\n</scanList>\n",
        f'<binaryDataArrayList count="{len(arrays)}">\n',
        *arrays,
        "</binaryDataArrayList>\n</spectrum>\n",
    ]
    return "".join(parts)


def _scan(spectrum: Spectrum) -> str:
    text = ""
    if spectrum.rt_seconds is not None:
        text += _term(1000016, "scan start time", float(spectrum.rt_seconds), _SECOND_UNIT)
    if spectrum.faims_volts is not None:
        text += _term(1001581, "FAIMS compensation voltage", float(spectrum.faims_volts), _VOLT_UNIT)
    if isinstance(spectrum, MobilityStep):
        unit = spectrum.mobility_unit
        text += _term(*_MOBILITY_OF_STEP[unit], f"{spectrum.mobility:.7g}", _MOBILITY_UNITS[unit])
    if spectrum.scan_window is not None:
        low = _term(1000501, "scan window lower limit", float(spectrum.scan_window[0]), _MZ_UNIT)
        high = _term(1000500, "scan window upper limit", float(spectrum.scan_window[1]), _MZ_UNIT)
        text += f'<scanWindowList count="1"><scanWindow>\n{low}{high}</scanWindow></scanWindowList>\n'
    return text


def _array(values: Floats, bits: int, kind: str, compress: bool) -> str:
    data = np.asarray(values, f"<f{bits // 8}").tobytes()
    text = base64.b64encode(zlib.compress(data, 1) if compress and data else data).decode()
    precision = _term(1000523 if bits == 64 else 1000521, f"{bits}-bit float")
    packing = _term(1000574, "zlib compression") if compress else _term(1000576, "no compression")
    return (
        f'<binaryDataArray encodedLength="{len(text)}">\n{precision}{packing}{kind}'
        f"<binary>{text}</binary>\n</binaryDataArray>\n"
    )
