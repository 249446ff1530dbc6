"""The feature finders, on a file, an MSExperiment or scans."""

from collections.abc import Callable
from functools import partial

import numpy as np

from pepnodes.api.files import SpectraSource, as_file, chosen
from pepnodes.bpda.parameters import BPDA2dParameters
from pepnodes.bpda.spectrum.parameters import BPDAParameters
from pepnodes.curation.finishing import with_earlier_columns
from pepnodes.features import Detection, Features
from pepnodes.finder_parameters import FinderParameters, RunParameters
from pepnodes.icpd.parameters import ICPDParameters
from pepnodes.io.spectra.ms1 import read_ms1_spectra
from pepnodes.io.spectra.runs import Run, read_run
from pepnodes.parameters import Value
from pepnodes.progress import Progress, silent
from pepnodes.signal.scans import Scans


def find_features(
    scans: "Scans | Run | SpectraSource",
    parameters: BPDA2dParameters | None = None,
    *,
    threads: int = 1,
    progress: Progress = silent,
    force: bool = False,
    **settings: Value,
) -> Detection:
    """Find the peptides of an LC-MS run with BPDA2d. A feature's quality is the probability that it is real.

    `scans` is the path of a run (mzML, mzXML, Thermo `.raw` or timsTOF `.d`), a pyopenms MSExperiment, what
    `read_run` returns, or `Scans`. `force` admits data that seem not to resolve isotopes. `threads` does not
    change the result.
    """
    from pepnodes.bpda.lcms import finder2d

    parameters = chosen(parameters, BPDA2dParameters, settings)
    return detect(finder2d.find_features, scans, parameters, threads, progress, force)


def pick_features(
    scans: "Scans | Run | SpectraSource",
    parameters: ICPDParameters | None = None,
    *,
    threads: int = 1,
    progress: Progress = silent,
    force: bool = False,
    **settings: Value,
) -> Detection:
    """Find the peptides of an LC-MS run with ICPD, which is faster than `find_features` and only ranks them.

    The arguments are those of `find_features`.
    """
    from pepnodes.icpd import picker

    parameters = chosen(parameters, ICPDParameters, settings)
    return detect(picker.pick_features, scans, parameters, threads, progress, force)


def find_features_in_spectra(
    spectra: SpectraSource,
    parameters: BPDAParameters | None = None,
    *,
    threads: int = 1,
    progress: Progress = silent,
    force: bool = False,
    **settings: Value,
) -> Detection:
    """Find the peptides of single spectra, such as MALDI spots, with BPDA.

    `spectra` is the path of a run or of a two-column text file, or a pyopenms MSExperiment. Each is
    analysed on its own, and the meta values `spot` and `spectrum_index` say whose a feature is. To average
    the scans of an infusion instead, set the parameter `mode`.
    """
    from pepnodes.bpda.spectrum.finder import find_in_spectra
    from pepnodes.bpda.spectrum.groups import find_in_mean_spectra

    parameters = chosen(parameters, BPDAParameters, settings)
    if parameters.mode not in ("auto", "separate"):
        finder = partial(find_in_mean_spectra, force=force)
        return detect(finder, spectra, parameters, threads, progress, force)
    with as_file(spectra) as path:
        each = read_ms1_spectra(path, peak_type=parameters.peak_type)
        return find_in_spectra(each, parameters, threads=threads, progress=progress, force=force)


def detect(
    finder: Callable[..., Detection],
    source: "Scans | Run | SpectraSource",
    parameters: FinderParameters,
    threads: int,
    progress: Progress,
    force: bool,
    report: Callable[[str, str], None] = lambda label, text: None,
) -> Detection:
    """Read a run and call the finder on each series. `report` is told what was read, and estimated."""
    if isinstance(source, Scans):
        found = finder(source, parameters, threads=threads, progress=progress)
        return Detection(_with_mobility_range(found.features), found.estimates)
    if not isinstance(source, Run):
        with as_file(source) as path:
            source = read_run(
                path,
                peak_type=parameters.peak_type,
                mobility=parameters.mobility if isinstance(parameters, RunParameters) else "sum",
                threads=threads,
                progress=progress,
                force=force,
            )
    report("Read", source.description)
    parts, estimates = [], []
    for series in source.series:
        detection = finder(series.scans, parameters, threads=threads, progress=progress)
        labels = {name: np.full(len(detection.features), value) for name, value in series.labels.items()}
        parts.append(with_earlier_columns(detection.features, **labels))
        where = ", ".join(f"{name} {value}" for name, value in series.labels.items())
        estimates.append(f"{where}: {detection.estimates}" if where else detection.estimates)
        report("Estimated", estimates[-1])
    return Detection(_with_mobility_range(Features.concatenate(parts)), "\n".join(estimates))


def _with_mobility_range(features: Features) -> Features:
    """OpenMS's finders give the range of an ion's mobility too, under these names."""
    if "IM" not in features.meta:
        return features
    mobility, width = features.meta["IM"], features.meta["IM_fwhm"]
    return with_earlier_columns(features, IM_min=mobility - width, IM_max=mobility + width)
