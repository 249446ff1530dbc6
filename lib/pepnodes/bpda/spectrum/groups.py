"""BPDA on mean spectra: one of all scans for an infusion, and one of each elution group for an LC-MS run.

A group is the elution peaks whose apexes lie in one stretch of scans. Its mean spectrum also holds those that
peak just outside, so neighbouring groups see some of the same ions. The merged list takes each ion from the
one group that holds the apex of its tallest peak.
"""

import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pepnodes.bpda.spectrum.finder import as_features, likely
from pepnodes.bpda.spectrum.inference import find_ions
from pepnodes.bpda.spectrum.parameters import BPDAParameters
from pepnodes.bpda.spectrum.patterns import label_note
from pepnodes.bpda.spectrum.peaks import centroid_peaks, check_size
from pepnodes.chemistry.labels import Label
from pepnodes.curation.finishing import at_monoisotope, restore, with_background
from pepnodes.curation.side_lobes import run_lobe_doubt, spectrum_lobe_doubt
from pepnodes.features import Detection, Features
from pepnodes.kernels import in_parallel
from pepnodes.numerics.arrays import Bools, Floats, Ints, Records, owners, pointers
from pepnodes.numerics.best_pairs import cheapest
from pepnodes.progress import Progress, silent
from pepnodes.signal.blocks import Block, cut_out, time_blocks
from pepnodes.signal.cleaning.persistence import INFUSION_SHARE, persisting_share
from pepnodes.signal.counting.reduction import reduced
from pepnodes.signal.elution.peaks import find_elution_peaks
from pepnodes.signal.labels.patterns import ENVELOPE_PPM, check_patterns
from pepnodes.signal.noise.estimate import FWHM_PER_SIGMA, Noise, estimate_noise, faint_ppm
from pepnodes.signal.preparation import Prepared, prepare
from pepnodes.signal.scans import Scans

# In typical peak widths; tuned on simulated runs with artefacts.
_GROUP_WIDTHS = 1.1  # the stretch of scans of one group
_MEAN_BEYOND = 0.2  # how far beyond it scans are averaged
_APEX_BEYOND = 0.3  # how far beyond it an isotope of one of its ions may seem to peak; more for a wider peak
# These were chosen by judgement during development.
_RARE = 0.02  # of the scans; an infused ion above the detection limit is in nearly all
_BEYOND_CHANCE = 5  # centroids close together make a trace, however rare their m/z is
_FOOT_PPM = 100.0  # how far a peak's foot reaches: three peak widths at a resolving power of 30,000
_FOOT_SHARE = 0.02  # of a peak's area; anything smaller on its foot is noise
_APART_SDS = 3  # between the m/z of two peaks of a mean spectrum
_DRIFT_VARIANCE = 1.0  # ppm squared, between the pieces of one trace


class _Stretch(NamedTuple):
    """The elution peaks of a stretch of a run, by rising m/z.

    Peak i has the running sums `summed[start[i]:start[i + 1] + 1]`.
    """

    rt_seconds: Floats
    peaks: Records
    start: Ints
    summed: Floats
    apex: Floats  # in scans
    fwhm_scans: Floats
    moments: Floats  # (2, peaks) the mean of the scan number, and of its square
    polarity: int


class _Options(NamedTuple):
    parameters: BPDAParameters
    label: Label
    force: bool


def find_in_mean_spectra(
    scans: Scans,
    parameters: BPDAParameters | None = None,
    *,
    threads: int = 1,
    progress: Progress = silent,
    force: bool = False,
) -> Detection:
    """Find the peptides in the mean spectra of elution groups, or of all scans if `mode` is average.

    Mode auto averages if the strong ions persist, and the estimates say so. A mean spectrum with more peaks
    than `peaks.check_size` allows is refused, unless `force` is set.
    """
    chosen, decision = parameters or BPDAParameters(), ""
    scans = reduced(scans, mobility=chosen.mobility, threads=threads, progress=progress)
    if not len(scans.mz):
        found = Detection(_nothing(), "nothing, for want of peaks")
    else:
        if chosen.mode == "auto":
            share = persisting_share(scans)
            chosen = replace(chosen, mode="average" if share >= INFUSION_SHARE else "lcms")
            kind = "an infusion" if chosen.mode == "average" else "LC-MS"
            decision = f"taken for {kind} (mode '{chosen.mode}'), as {share:.0%} of the strong ions persist; "
        find = _find_in_infusion if chosen.mode == "average" else _find_in_run
        found = find(replace(scans, polarity=chosen.sign(scans.polarity)), chosen, threads, progress, force)
    features = found.features
    if chosen.background == "keep" and "background" not in features.meta:
        features = features.with_meta(background=np.zeros(len(features), int))
    return Detection(features, decision + found.estimates)


def _find_in_infusion(
    scans: Scans, chosen: BPDAParameters, threads: int, progress: Progress, force: bool
) -> Detection:
    """Nothing is cleaned: lasting ions are the sample here, and the sum evens out the spray."""
    noise = estimate_noise(scans, chosen.mz_tolerance)
    patterns = check_patterns(scans, noise.limits, ENVELOPE_PPM + faint_ppm(noise), chosen)
    run, options = _describe(scans, noise, threads, progress), _Options(chosen, patterns.label, force)
    rows = np.arange(len(run.peaks))
    features = _analyse(run, rows, np.ones(len(rows), bool), (0, len(scans) - 1), options)
    prepared = Prepared(scans, noise._replace(fwhm_seconds=np.inf), patterns, None, None, "")
    features, doubt = restore(at_monoisotope(features, patterns.label), prepared)
    doubt += (1 - doubt) * spectrum_lobe_doubt(features)
    estimates = f"one mean spectrum of {len(scans)} scans{label_note(patterns.label)}"
    return Detection(likely(features, doubt, chosen.min_probability), estimates)


def _find_in_run(
    scans: Scans, chosen: BPDAParameters, threads: int, progress: Progress, force: bool
) -> Detection:
    """Block by block, so that neither memory nor the cost of a group grows with the gradient."""
    prepared = prepare(scans, chosen)
    scans, noise, options = prepared.scans, prepared.noise, _Options(chosen, prepared.patterns.label, force)
    parts, groups = [_nothing()], 0
    for block in time_blocks(scans, noise.fwhm_scans) if len(scans.mz) else []:
        found = _find_in_block(prepared, block, options, threads, progress)
        parts, groups = [*parts, Features.concatenate([_nothing(), *found])], groups + len(found)
    features, doubt = restore(at_monoisotope(Features.concatenate(parts), prepared.patterns.label), prepared)
    doubt += (1 - doubt) * run_lobe_doubt(features, noise.fwhm_seconds)
    features = with_background(likely(features, doubt, chosen.min_probability), prepared)
    return Detection(
        features, f"peaks {noise.fwhm_seconds:.1f} s wide, {groups} elution groups{prepared.notes}"
    )


def _find_in_block(
    prepared: Prepared, block: Block, options: _Options, threads: int, progress: Progress
) -> list[Features]:
    """The features of each group in the block's own scans."""
    run = _describe(*cut_out(prepared.scans, prepared.noise, block.first, block.end), threads, silent)
    width, apex = prepared.noise.fwhm_scans, np.rint(run.apex)
    own, beyond = block.own_end - block.own_first, max(round(_MEAN_BEYOND * width), 1)
    slack = np.maximum(_APEX_BEYOND * np.maximum(run.fwhm_scans, width), 1.0)
    edges = np.linspace(0, own, math.ceil(own / max(_GROUP_WIDTHS * width, 1.0)) + 1).round().astype(int)

    def analyse(group: tuple[int, int]) -> Features:
        first, last = group[0], group[1] - 1
        near = np.flatnonzero(np.abs(run.apex - (first + last) / 2) <= (group[1] - first) / 2 + slack)
        return _analyse(run, near, (first <= apex) & (apex <= last), (first - beyond, last + beyond), options)

    def tell(stage: str, done: int, total: int) -> None:
        progress(stage, block.own_first + int(edges[done]), len(prepared.scans))

    groups = itertools.pairwise((edges + block.own_first - block.first).tolist())
    return in_parallel(analyse, groups, threads, tell, "Mean spectra")


def _nothing() -> Features:
    return Features.empty(peptide_group=np.int64, neutral_mass=float)


def _describe(scans: Scans, noise: Noise, threads: int, progress: Progress) -> _Stretch:
    """Lone centroids are left out: they are the noise that averaging removes."""
    # A mean spectrum has no time axis on which to match the unmixed parts of different isotopes.
    peaks, intensity = find_elution_peaks(scans, noise, threads, progress, unmix=False)
    peaks = peaks.take(np.flatnonzero(peaks["count"] >= 2))
    peaks = peaks.take(np.argsort(peaks["mz"], kind="stable"))
    length = peaks["last"] - peaks["first"] + 1
    start = pointers(length)
    peak = owners(start)
    within = np.arange(start[-1]) - start[peak]
    height = intensity[peaks["offset"][peak] + within].astype(float) / peaks["top"][peak]
    weight = height**4  # so that the apex is the centre of the peak's top
    moment = np.bincount(peak, weight * within, len(peaks))
    apex = peaks["first"] + moment / np.bincount(peak, weight, len(peaks))
    fwhm_scans = peaks["area"] / peaks["top"] * FWHM_PER_SIGMA / np.sqrt(2 * np.pi)
    scan = (peaks["first"][peak] + within).astype(float)
    sums = np.array([np.bincount(peak, height * scan**power, len(peaks)) for power in range(3)])
    summed = np.append(0.0, np.cumsum(height))
    return _Stretch(
        scans.rt_seconds, peaks, start, summed, apex, fwhm_scans, sums[1:] / sums[0], scans.polarity
    )


def _analyse(
    run: _Stretch, rows: Ints, is_member: Bools, span: tuple[int, int], options: _Options
) -> Features:
    """The ions in the sum of these elution peaks over these scans, whose tallest peak is a member."""
    (rows, height), parameters = _signal_within(run, rows, span), options.parameters
    if parameters.mode == "average" and len(rows):
        kept = _worth_averaging(run.peaks.take(rows), len(run.rt_seconds))
        rows, height = rows[kept], height[kept]
    if not len(rows):
        return _nothing()
    mz, peak = run.peaks["mz"][rows], _same_mz(run.peaks.take(rows))
    # The piece that adds most to a peak stands for it.
    total, main = np.bincount(peak, height).astype(float), rows[cheapest(peak, -height)]
    mz = np.bincount(peak, height * mz) / total
    if not options.force:
        check_size(mz)
    spectrum = centroid_peaks(mz, total, parameters.mz_tolerance)
    ions = find_ions(spectrum, run.polarity, options.label, parameters)

    pieces, scans = run.peaks.take(main), np.arange(len(run.rt_seconds))
    first, last, intensity = pieces["first"], pieces["last"], pieces["area"].astype(float)
    tallest = ions.peak[cheapest(owners(ions.start), -ions.share * total[ions.peak])]
    anchor = main[tallest]
    apex, half_width = run.apex[anchor], run.fwhm_scans[anchor] / 2
    if parameters.mode == "average":
        first, last, intensity = np.full(len(main), span[0]), np.full(len(main), span[1]), total
        apex, square = ((np.bincount(peak, height * moment[rows]) / total)[tallest] for moment in run.moments)
        half_width = FWHM_PER_SIGMA / 2 * np.sqrt(np.maximum(square - apex**2, 0.0))
    low, high = pieces["mz"] - pieces["mz_below"], pieces["mz"] + pieces["mz_above"]
    boxes = np.column_stack([run.rt_seconds[first], run.rt_seconds[last], low, high])
    rise, rt, fall = (np.interp(apex + side * half_width, scans, run.rt_seconds) for side in (-1, 0, 1))
    return as_features(ions, run.polarity, intensity, boxes, rt, fall - rise).take(is_member[anchor])


def _same_mz(pieces: Records) -> Ints:
    """The peak of the mean spectrum that each elution peak adds to: pieces of one trace are one peak."""
    mz, variance, begin, end = pieces["mz"], pieces["mz_variance"], pieces["first"], pieces["last"]
    apart = np.diff(mz) / mz[1:] * 1e6 > _APART_SDS * np.sqrt(variance[1:] + variance[:-1] + _DRIFT_VARIANCE)
    apart |= np.minimum(end[1:], end[:-1]) - np.maximum(begin[1:], begin[:-1]) >= 2  # they run side by side
    return np.append(0, np.cumsum(apart))


def _worth_averaging(pieces: Records, scans: int) -> Bools:
    """The pieces whose m/z keeps appearing, and that are not tiny beside a strong peak.

    Over many scans, noise makes short traces everywhere. On the feet of strong peaks it recurs, at the
    spacing of their isotopes.
    """
    peak, count = _same_mz(pieces), pieces["count"]
    is_trace = (count >= _BEYOND_CHANCE) & (2 * count > pieces["last"] - pieces["first"])
    recurs = (np.bincount(peak, count) > _RARE * scans) | (np.bincount(peak, is_trace) > 0)
    area = np.bincount(peak, pieces["area"])
    mz = np.bincount(peak, pieces["area"] * pieces["mz"]) / area
    feet = np.searchsorted(mz, np.outer(mz, [1 - 1e-6 * _FOOT_PPM, 1 + 1e-6 * _FOOT_PPM]).ravel())
    strongest = np.maximum.reduceat(np.append(area, 0.0), feet)[::2]
    return (recurs & (area > _FOOT_SHARE * strongest))[peak]


def _signal_within(run: _Stretch, rows: Ints, span: tuple[int, int]) -> tuple[Ints, Floats]:
    """Those of the elution peaks with signal in these scans, and its sum."""
    first, last = run.peaks["first"], run.peaks["last"]
    rows = rows[(first[rows] <= span[1]) & (last[rows] >= span[0])]
    begin = run.start[rows] + np.maximum(span[0] - first[rows], 0)
    end = run.start[rows + 1] - np.maximum(last[rows] - span[1], 0)
    share = run.summed[end] - run.summed[begin]
    return rows[share > 1e-6], (share * run.peaks["top"][rows])[share > 1e-6]
