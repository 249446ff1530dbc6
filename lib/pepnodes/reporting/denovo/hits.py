"""The HTML report of a sequencing run, with annotated spectra."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pepnodes.denovo.digest import CONFIDENT, Digest
from pepnodes.denovo.sequencer import Hit
from pepnodes.reporting.figures import COLOURS, GREY, describe, new_figure
from pepnodes.reporting.page import Page
from pepnodes.spectra import FragmentSpectrum

_DRAWN = 12
_LABELLED_PEAKS = 32
_SIDE_COLOURS = (COLOURS[0], COLOURS[5])
_HEADROOM = 1.55  # of the highest explained peak; labels and the sequence go above the peaks


def hit_report(digest: Digest, source: str, summary: Sequence[tuple[str, str]]) -> Page:
    """`source` names the spectra's file."""
    page, best = Page("De novo sequences", source), digest.best()
    page.section("Summary")
    confident = len(digest.confident_error_ppm)
    page.tiles(
        [
            ("spectra with a sequence", len(digest.confidence)),
            (f"mean confidence {CONFIDENT} or more", confident),
        ]
    )
    page.table(("", ""), summary, 2)
    if not best:
        page.warning("No spectrum has a sequence.")
        return page
    figure, (left, right) = new_figure(2)
    left.hist(digest.confidence, 20, range=(0.0, 1.0))
    describe(left, "Best hits", "mean residue confidence", "spectra")
    right.hist(digest.confident_error_ppm, 20)
    describe(right, "Confident hits", "precursor error (ppm)", "spectra")
    page.figure(figure, "Mean confidence is the share of a sequence's residues that is expected to be right.")

    page.section("Annotated spectra")
    page.note(
        f"The {min(len(best), _DRAWN)} most confident. Blue ions hold the N-terminus and orange ones the "
        "C-terminus; z. is the radical z+1 ion, and +i an isotope peak. Under each residue is its confidence "
        "in percent. Precursor peaks may be cut off at the top. TOPPView shows the annotations of every hit."
    )
    for spectrum, hit in best[:_DRAWN]:
        page.heading(f"{hit.peptide} {hit.charge}+")
        page.figure(annotated_spectrum(spectrum, hit), f"{_name(spectrum)}; score {hit.score:.1f}")

    page.section("Best sequences")
    page.note(f"The {len(best)} most confident. L stands for I too.")
    page.table(
        ("Sequence", "Spectrum", "Index", "RT (s)", "m/z", "Charge", "Score", "Confidence", "Error (ppm)"),
        [
            (
                *(str(hit.peptide), _name(one), str(one.index), one.rt_seconds, one.precursor_mz, hit.charge),
                *(hit.score, float(hit.confidence.mean()), hit.precursor_error_ppm),
            )
            for one, hit in best
        ],
        2,
    )
    return page


def _name(spectrum: FragmentSpectrum) -> str:
    return spectrum.title or spectrum.native_id


def annotated_spectrum(spectrum: FragmentSpectrum, hit: Hit) -> Figure:
    """All peaks, with those that the hit explains coloured and the strongest of them named."""
    figure, (panel,) = new_figure(height_inches=3.6)
    peaks, labels = hit.annotations, hit.labels()
    scale = 100.0 / (peaks.intensity.max() if len(labels) else spectrum.intensity.max())
    colours = [_SIDE_COLOURS[peaks.types[ion].is_suffix] for ion in peaks.ion]
    panel.vlines(spectrum.mz, 0.0, np.minimum(spectrum.intensity * scale, 110.0), GREY, linewidth=0.6)
    panel.vlines(peaks.mz, 0.0, peaks.intensity * scale, colours, linewidth=1.1)
    high = min(spectrum.mz[-1], hit.peptide.mass + 10.0)
    low = min(spectrum.mz[0], high)
    named: list[float] = []
    for peak in np.argsort(-peaks.intensity, kind="stable"):
        mz = peaks.mz[peak]
        if len(named) < _LABELLED_PEAKS and all(abs(mz - other) > 0.011 * (high - low) for other in named):
            named.append(mz)
            height = peaks.intensity[peak] * scale + 2.0
            panel.text(mz, height, labels[peak], color=colours[peak], rotation=90, ha="center", fontsize=7.5)
    panel.set(xlim=(low - 20.0, high + 20.0), ylim=(0.0, 100.0 * _HEADROOM), yticks=[0, 50, 100])
    panel.grid(False)
    describe(panel, "", "m/z", "relative intensity")
    _draw_ladder(panel, hit)
    return figure


def _draw_ladder(panel: Axes, hit: Hit) -> None:
    """The sequence, with a tick at each bond for the sides from which it is seen."""
    step, where = min(0.03, 0.95 / len(hit.peptide)), panel.transAxes
    for index, (residue, confidence) in enumerate(zip(hit.peptide.residues, hit.confidence, strict=True)):
        letter = residue.letter if residue.text == residue.letter else residue.letter + "*"
        x = 0.02 + step * index
        panel.text(x, 0.945, letter, transform=where, ha="center", va="center", fontsize=11)
        panel.text(
            x, 0.865, f"{100 * confidence:.0f}", transform=where, ha="center", fontsize=7, color="#555555"
        )
    peaks = hit.annotations
    for bond, side in sorted(
        {(bond, peaks.types[ion].is_suffix) for bond, ion in zip(peaks.bond, peaks.ion, strict=True)}
    ):
        x, way = 0.02 + step * (bond + 0.5), 1.0 if side else -1.0
        corner = [x, x, x + 0.3 * way * step], [0.95, 0.95 + 0.04 * way, 0.95 + 0.04 * way]
        panel.plot(*corner, transform=where, color=_SIDE_COLOURS[side], linewidth=1.2)
