"""The HTML report of a sequencing run: a table of the best sequences, each with its annotated spectrum."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pepnodes.denovo.hits import CONFIDENT, PROBABLE, Hit, HitSummary
from pepnodes.numerics.arrays import Floats, Ints
from pepnodes.reporting.figures import describe, new_figure
from pepnodes.reporting.listing import SEARCH_PPM, ListingColumn, listing_data
from pepnodes.reporting.page import Page
from pepnodes.reporting.payload import Rounded, log_steps
from pepnodes.spectra import FragmentSpectrum

_PEAKS_ON_A_PAGE = 1_500_000  # unexplained ones, at about 6 bytes each
_THERMO = "controllerType=0 controllerNumber=1 "  # before the scan number of all its spectra
_BINS = 20  # of a histogram
_PRECURSOR_ISOTOPES_DA = 10.0  # a spectrum is shown this far beyond the peptide's mass

Listed = Sequence[tuple[FragmentSpectrum, Hit]]


def hit_report(found: HitSummary, source: str, summary: Sequence[tuple[str, str]]) -> Page:
    """`source` names the spectra's file."""
    page, best = Page("De novo sequences", source), found.best()
    probability = np.array(found.probability)
    page.section("Summary")
    page.tiles(
        [
            ("spectra with a sequence", len(found.confidence)),
            (f"peptide probability {PROBABLE} or more", int(np.sum(probability >= PROBABLE))),
            (f"mean residue confidence {CONFIDENT} or more", len(found.confident_error_ppm)),
        ]
    )
    page.table(("", ""), summary, 2, caption="What was read, and how it was sequenced.")
    if not best:
        page.warning("No spectrum has a sequence.")
        return page
    _add_spectra(page, best, len(found.confidence))

    page.section("Distributions")
    figure, (whole, residues, error) = new_figure(3)
    whole.hist(probability, _BINS, range=(0.0, 1.0))
    describe(whole, "Best hits, whole", "peptide probability", "spectra")
    residues.hist(found.confidence, _BINS, range=(0.0, 1.0))
    describe(residues, "Best hits, by residue", "mean residue confidence", "spectra")
    error.hist(found.confident_error_ppm, _BINS)
    describe(error, "Confident hits", "precursor error (ppm)", "spectra")
    page.figure(
        figure,
        "The probability is that all residues are right; mean confidence is the share expected to be right.",
    )
    return page


def _add_spectra(page: Page, best: Listed, total: int) -> None:
    most = _PEAKS_ON_A_PAGE // len(best)
    caption = "The best sequence of each spectrum, most probable first. L stands for I too."
    page.section("Annotated spectra")
    page.note("Click a row to see its spectrum. Drag on the spectrum to zoom, and double-click to zoom out.")
    data = {**listing_data(_columns(best), caption), **_residues(best), **_peaks(best, most)}
    page.view("spectra", "hits", data, ("hits",))
    page.note(
        "Blue ions hold the N-terminus and orange ones the C-terminus; z. is the radical z+1 ion, and +i an "
        "isotope peak. Under each residue is its confidence in percent, and the marks between residues show "
        "from which side a bond is seen. (?AE) means that the order of those residues is unknown. Heights "
        "are relative to the tallest explained peak, so precursor peaks may be cut off."
    )
    cuts = [f"only the {len(best):,} most probable of {total:,} spectra are listed"] * (len(best) < total)
    if any(len(spectrum.mz) > most for spectrum, _ in best):
        cuts.append(f"a spectrum keeps its explained peaks and its {most:,} strongest")
    cuts.append("lower ranks are left out, and heights are rounded to 2%")
    page.note(f"To keep this file small, {'; '.join(cuts)}. TOPPView shows every hit of the idXML whole.")


def _columns(best: Listed) -> list[ListingColumn]:
    spectra, hits = zip(*best, strict=True)
    times = np.array([spectrum.rt_seconds for spectrum in spectra], np.float64)
    names = [(one.title or one.native_id).replace(_THERMO, "") for one in spectra]
    return [
        ListingColumn("Sequence", np.array([hit.with_doubts() for hit in hits], object), isobaric=True),
        ListingColumn("Spectrum", np.array(names, object)),
        ListingColumn("Index", np.array([spectrum.index for spectrum in spectra])),
        *([ListingColumn("RT (s)", times, 1)] if np.isfinite(times).any() else []),
        ListingColumn("m/z", np.array([one.precursor_mz for one in spectra]), 4, search_ppm=SEARCH_PPM),
        ListingColumn("Charge", np.array([hit.charge for hit in hits]), charge=True),
        ListingColumn("Probability", np.array([hit.probability for hit in hits]), 3),
        ListingColumn("Confidence", np.array([hit.confidence.mean() for hit in hits]), 3),
        ListingColumn("Score", np.array([hit.score for hit in hits]), 1),
        ListingColumn("Error (ppm)", np.array([hit.precursor_error_ppm for hit in hits]), 1),
        *(
            [
                ListingColumn(
                    "Proteins",
                    np.array([" ".join(hit.proteins or ["not in the database"]) for hit in hits], object),
                ),
                ListingColumn("q-value", np.array([hit.q_value for hit in hits]), 3),
            ]
            * (hits[0].proteins is not None)
        ),
    ]


def _residues(best: Listed) -> dict[str, Any]:
    hits = [hit for _, hit in best]
    return {
        "lengths": np.array([len(hit.peptide) for hit in hits], np.uint16),
        "letters": np.array([one.letter for hit in hits for one in hit.peptide.residues], object),
        "residues": np.array([one.text for hit in hits for one in hit.peptide.residues], object),
        "confidence": Rounded(np.concatenate([hit.confidence for hit in hits]), 2),
        "highest_mz": Rounded(np.array([hit.peptide.mass + _PRECURSOR_ISOTOPES_DA for hit in hits]), 0),
    }


def _peaks(best: Listed, most: int) -> dict[str, Any]:
    kept = [(one, np.sort(np.argsort(-one.intensity, kind="stable")[:most])) for one, _ in best]
    hits = [hit for _, hit in best]
    explained = [hit.annotations for hit in hits]
    return {
        "peaks": {
            "counts": np.array([len(rows) for _, rows in kept], np.uint32),
            "mz": _ten_thousandths([spectrum.mz[rows] for spectrum, rows in kept]),
            "height": log_steps(np.concatenate([spectrum.intensity[rows] for spectrum, rows in kept])),
        },
        "ions": {
            "counts": np.array([len(one.mz) for one in explained], np.uint32),
            "mz": _ten_thousandths([one.mz for one in explained]),
            "height": log_steps(np.concatenate([one.intensity for one in explained])),
            "label": np.array([name for hit in hits for name in hit.labels()], object),
            "bond": np.concatenate([one.bond for one in explained]).astype(np.uint16),
            "suffix": np.array([one.types[ion].is_suffix for one in explained for ion in one.ion], bool),
            "error_ppm": Rounded(np.concatenate([_errors_ppm(hit) for hit in hits]), 1),
        },
    }


def _errors_ppm(hit: Hit) -> Floats:
    peaks, masses = hit.annotations, hit.peptide.masses
    calculated = np.array([ion.mz(masses) for ion in peaks.types])[peaks.ion, peaks.bond]
    return 1e6 * (peaks.mz / calculated - 1)


def _ten_thousandths(mz: Sequence[Floats]) -> Ints:
    return np.rint(np.concatenate(mz) * 1e4).clip(0, 2**32 - 1).astype(np.uint32)
