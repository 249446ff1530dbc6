"""BPDAFeatureFinder: Bayesian peptide detection in MALDI and infusion spectra."""

import functools

from pepnodes.bpda.spectrum.parameters import BPDAParameters
from pepnodes_topp.finding import FEATURE_OUTPUTS, find_in_run, store_features
from pepnodes_topp.runtime.node import RUN_FORMATS, InputPort, Job, Node
from pepnodes_topp.runtime.runner import console_script

_MANUAL = """\
Finds the peptides in single spectra, such as those of MALDI-TOF or direct infusion, and gives each \
feature the probability that it is real. All candidate peptides compete for the spectrum's peaks in one \
Bayesian model (BPDA), so overlapping isotope patterns are told apart. Baseline, noise, peak width and the \
share of each charge are estimated from each spectrum.

A file of many spots gives features for each, labelled by the meta values spot and spectrum_index. The scans \
of an infusion are averaged. An LC-MS run is analysed as in the paper, through the mean spectra of elution \
groups; BPDA2dFeatureFinder finds more there. The summary says which of these the file was taken for, and \
mode overrules it.

A feature is one charge state of a peptide, and its overall quality is its probability. The meta values \
peptide_group and neutral_mass tie a peptide's charge states together."""


def run(job: Job[BPDAParameters]) -> None:
    """Load, find, store."""
    from pepnodes.io.spectra.single_spectra import why_separate

    if reason := why_separate(job.input("in"), job.parameters):
        _find_in_each(job, reason)
    else:
        from pepnodes.bpda.spectrum.groups import find_in_mean_spectra

        find_in_run(job, functools.partial(find_in_mean_spectra, force=job.force))


def _find_in_each(job: Job[BPDAParameters], reason: str) -> None:
    from pepnodes.bpda.spectrum.finder import find_in_spectra
    from pepnodes.io.spectra.ms1 import read_ms1_spectra
    from pepnodes.io.spectra.readers import reader_note
    from pepnodes.spectra import Spectrum

    spectra = read_ms1_spectra(job.input("in"), peak_type=job.parameters.peak_type)
    profile: list[bool] = []

    def noted(spectrum: Spectrum) -> Spectrum:
        profile.append(spectrum.profile)
        return spectrum

    detection = find_in_spectra(
        map(noted, spectra), job.parameters, threads=job.threads, progress=job.progress, force=job.force
    )
    kind = "profile" if all(profile) else "profile and centroid" if any(profile) else "centroid"
    several = f"{len(profile):,} {kind} spectra, each taken on its own (mode 'separate'), {reason}"
    job.report(
        "Read", (f"one {kind} spectrum" if len(profile) == 1 else several) + reader_note(job.input("in"))
    )
    job.report("Estimated", detection.estimates)
    store_features(job, detection.features)


NODE = Node(
    name="BPDAFeatureFinder",
    description="Finds the peptides in MALDI or infusion spectra, each with the probability that it is real.",
    manual=_MANUAL,
    category="Quantitation",
    inputs=(
        InputPort(
            "in",
            (*RUN_FORMATS, "txt", "csv", "tsv"),
            "Spectra, profile or centroided; or one spectrum as two columns of text, m/z and intensity",
        ),
    ),
    outputs=FEATURE_OUTPUTS,
    parameters=BPDAParameters,
    run=run,
    dois=("10.1186/1471-2105-11-490",),
)
main = console_script(NODE)
