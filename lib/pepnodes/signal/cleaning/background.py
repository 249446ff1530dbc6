"""Taking the background ions out of a run's scans, and listing them."""

from dataclasses import replace

import numpy as np

from pepnodes.chemistry.mass_defect import off_peptide_masses
from pepnodes.chemistry.masses import CARBON_13_SHIFT, neutral_mass
from pepnodes.features import Features
from pepnodes.kernels import in_parallel
from pepnodes.numerics.arrays import Bools, Floats, Ints, Records, pointers, record
from pepnodes.signal.cleaning import baselines
from pepnodes.signal.cleaning.channels import Channels, centroids_on, find_channels
from pepnodes.signal.noise.estimate import Noise
from pepnodes.signal.noise.limits import limits_at
from pepnodes.signal.scans import Scans

TRACE = record(  # the baseline of one isotope of a background ion; first, last and apex are scans
    mz="f8", tolerance="f8", intensity="f8", first="i8", last="i8", apex="i8", mobility="f8", width="f8"
)
_CHANGE = record(peak="i8", mz="f8", intensity="f4")
_VALUES_AT_ONCE = 250_000  # channels times scans, to bound the memory
_CHARGES = (1, 2, 3, 4)  # that a background ion may have
_LEAST_REST = 0.2  # of the baseline; a smaller remainder after subtracting it is noise
_WITH_ISOTOPE = 0.3  # of a plateau's scans must show an isotope; by chance a tenth do in a dense run


def remove_background(scans: Scans, noise: Noise, threads: int = 1) -> tuple[Scans, Records]:
    """The scans less the baselines of their background ions, and those as `TRACE`s by rising m/z."""
    rule = baselines.plateau_rule(noise)
    if rule is None:
        return scans, np.empty(0, TRACE)
    channels = find_channels(scans, noise, rule.cell_scans, rule.plateau_cells)
    farthest_isotope = baselines.WINDOW_CENTRE_DA + baselines.WINDOW_RADIUS_DA
    between_ions = np.flatnonzero(np.diff(channels.mz) > farthest_isotope) + 1
    cuts = between_ions[np.diff(between_ions * len(scans) // _VALUES_AT_ONCE, prepend=0) > 0]
    split = zip(np.split(channels.mz, cuts), np.split(channels.tolerance, cuts), strict=True)
    chunks = [Channels(mz, tolerance) for mz, tolerance in split if len(mz)]
    parts = in_parallel(lambda chunk: _subtract(scans, noise, rule, chunk), chunks, threads)
    if not sum(len(traces) for _, traces in parts):
        return scans, np.empty(0, TRACE)
    changes, traces = (np.concatenate(column) for column in zip(*parts, strict=True))
    return _changed(scans, changes), traces


def _subtract(
    scans: Scans, noise: Noise, rule: baselines.PlateauRule, channels: Channels
) -> tuple[Records, Records]:
    peaks = centroids_on(scans, channels)
    heights = np.where(peaks >= 0, scans.intensity[peaks], np.nan)
    baseline, scatter = baselines.fit_baselines(heights, channels.mz, rule)
    kept = np.asarray(baseline.any(axis=1))
    seen = baseline * (peaks >= 0)
    kept[kept] = ~_are_peptides(scans, Channels(channels.mz[kept], channels.tolerance[kept]), seen[kept])
    if not kept.any():
        return np.empty(0, _CHANGE), np.empty(0, TRACE)
    peaks, heights, baseline, scatter = peaks[kept], heights[kept], baseline[kept], scatter[kept]
    traces = _describe(scans, peaks, seen[kept], channels.tolerance[kept])
    on_top = baselines.eluting(heights, baseline, scatter, _partners(traces), noise.fwhm_scans)

    rows, columns = np.nonzero((baseline > 0) & (peaks >= 0))
    under, mz = baseline[rows, columns], traces["mz"][rows]
    rest = (heights[rows, columns] - under) * on_top[rows, columns]
    limit = limits_at(noise.limits, columns, mz)
    changes = np.empty(len(rows), _CHANGE)
    changes["peak"] = peaks[rows, columns]
    changes["intensity"] = rest * (rest > np.maximum(_LEAST_REST * under, limit))
    # A centroid of two ions lies at their weighted mean. For a small rest that would only magnify its noise.
    changes["mz"] = mz + (scans.mz[changes["peak"]] - mz) * (1 + under / np.maximum(rest, under))
    return changes, traces


def _are_peptides(scans: Scans, channels: Channels, baseline: Floats) -> Bools:
    """Whether each plateau is a lingering peptide: multiply charged, and with a peptide mass defect."""
    lingering, on_plateau = np.zeros(len(baseline), bool), baseline > 0
    for charge in _CHARGES[1:]:
        rows = np.flatnonzero(~off_peptide_masses(neutral_mass(channels.mz, charge * scans.polarity)))
        for side in (-1, 1):
            beside = Channels(channels.mz[rows] + side * CARBON_13_SHIFT / charge, channels.tolerance[rows])
            seen = (centroids_on(scans, beside) >= 0) & on_plateau[rows]
            lingering[rows] |= seen.sum(axis=1) > _WITH_ISOTOPE * on_plateau[rows].sum(axis=1)
    return lingering


def _describe(scans: Scans, peaks: Ints, baseline: Floats, tolerance: Floats) -> Records:
    traces, present = np.zeros(len(peaks), TRACE), baseline > 0
    traces["tolerance"] = tolerance
    traces["intensity"], traces["apex"] = baseline.sum(axis=1), baseline.argmax(axis=1)
    traces["first"], traces["last"] = present.argmax(axis=1), len(scans) - 1 - present[:, ::-1].argmax(axis=1)
    for name, values in (("mz", scans.mz), ("mobility", scans.mobility), ("width", scans.mobility_fwhm)):
        if values is not None:
            traces[name] = (values[peaks] * present).sum(axis=1) / present.sum(axis=1)
    return traces


def _changed(scans: Scans, changes: Records) -> Scans:
    gone = np.sort(changes["peak"][changes["intensity"] == 0])
    left = changes[changes["intensity"] > 0]
    mz, intensity = np.delete(scans.mz, gone), np.delete(scans.intensity, gone)
    place = left["peak"] - np.searchsorted(gone, left["peak"])
    start = scans.start - np.searchsorted(gone, scans.start)
    scan = np.searchsorted(start, place, "right") - 1
    below = np.where(place > start[scan], mz[place - 1], 0.0)
    above = np.where(place + 1 < start[scan + 1], mz.take(place + 1, mode="clip"), np.inf)
    halfway = (below + mz[place]) / 2, (above + mz[place]) / 2  # so that a scan stays in order
    mz[place], intensity[place] = np.clip(left["mz"], *halfway), left["intensity"]
    mobility, width = (
        None if one is None else np.delete(one, gone) for one in (scans.mobility, scans.mobility_fwhm)
    )
    return replace(scans, start=start, mz=mz, intensity=intensity, mobility=mobility, mobility_fwhm=width)


def _group_isotopes(traces: Records) -> list[tuple[int, list[int]]]:
    """The charge and the rows of each ion. A lone trace is taken as singly charged."""
    free, ions = np.ones(len(traces), bool), []
    for row in range(len(traces)):
        if free[row]:
            series = [(charge, _isotope_series(traces, free, row, charge)) for charge in _CHARGES]
            charge, rows = max(series, key=lambda one: len(one[1]))
            ions.append((charge, rows))
            free[rows] = False
    return ions


def _isotope_series(traces: Records, free: Bools, row: int, charge: int) -> list[int]:
    """This row and its heavier isotopes: each the strongest free trace that overlaps the last in time."""
    rows = [row]
    while True:
        last = traces[rows[-1]]
        centre = last["mz"] + baselines.WINDOW_CENTRE_DA / charge
        radius = baselines.WINDOW_RADIUS_DA / charge + last["tolerance"] / 2
        near = np.arange(*np.searchsorted(traces["mz"], [centre - radius, centre + radius]))
        overlap = (traces["first"][near] < last["last"]) & (traces["last"][near] > last["first"])
        near = near[free[near] & overlap]
        if not len(near):
            return rows
        rows.append(near[traces["intensity"][near].argmax()])


def _partners(traces: Records) -> Ints:
    partner = np.full(len(traces), -1)
    for _, rows in _group_isotopes(traces):
        if len(rows) > 1:
            first, second = sorted(rows, key=lambda row: -traces[row]["intensity"])[:2]
            partner[rows], partner[first] = first, second
    return partner


def background_features(traces: Records, scans: Scans) -> Features:
    """Each background ion once. Its quality, the probability of a peptide, is 0."""
    ions, rt = _group_isotopes(traces), scans.rt_seconds
    lightest = traces[[rows[0] for _, rows in ions]]
    isotopes = traces[[row for _, rows in ions for row in rows]]
    charge = np.array([charge * scans.polarity for charge, _ in ions], np.int64)
    meta = {"peptide_group": np.arange(len(ions)), "neutral_mass": neutral_mass(lightest["mz"], charge)}
    if scans.mobility is not None:
        meta |= {"IM": lightest["mobility"], "IM_fwhm": lightest["width"]}
        meta["IM_unit"] = np.full(len(ions), scans.mobility_unit)
    low, high = isotopes["mz"] - isotopes["tolerance"], isotopes["mz"] + isotopes["tolerance"]
    return Features(
        mz=lightest["mz"],
        rt_seconds=rt[lightest["apex"]],
        charge=charge,
        intensity=np.array([traces["intensity"][rows].sum() for _, rows in ions]),
        quality=np.zeros(len(ions)),
        fwhm_seconds=rt[lightest["last"]] - rt[lightest["first"]],
        hull_start=pointers(np.array([len(rows) for _, rows in ions], np.int64)),
        hulls=np.column_stack([rt[isotopes["first"]], rt[isotopes["last"]], low, high]),
        meta=meta,
    )
