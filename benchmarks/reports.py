"""The size of a report of 100,000 features, and how long Chromium takes to open and to search it.

    python -m benchmarks.reports [FOLDER]

The run is synthetic: two hours of averagine patterns with noise on every height, among as many noise peaks.
The clock also times a page with nothing but the plotting library, as the floor.
"""

import argparse
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

from pepnodes.chemistry.averagine import MASS_STEP, averagine_table
from pepnodes.chemistry.masses import mz_of
from pepnodes.evaluation.comparison import References, compare_features
from pepnodes.evaluation.parameters import FeatureEvaluationParameters
from pepnodes.features import Features
from pepnodes.io.spectra.series import ScanSeries
from pepnodes.ions import Identifications
from pepnodes.numerics.arrays import pointers
from pepnodes.reporting.features.report import feature_report
from pepnodes.reporting.listing import ListingColumn, add_listing
from pepnodes.reporting.page import Page
from pepnodes.signal.scans import Scans

SCANS, CYCLE_SECONDS, ISOTOPES, NOISE_PEAKS = 6000, 1.2, 5, 1500
IDENTIFIED, MISSED = 0.4, 0.02  # of the ions


def crowded_run(count: int) -> tuple[Features, Scans, Identifications]:
    """So many features, the scans that they are in, and identifications of some and of a few other ions."""
    rng, ions = np.random.default_rng(0), round(count * (1 + MISSED))
    mass, charge = rng.uniform(800, 3500, ions), rng.integers(2, 5, ions)
    apex, sd = rng.uniform(0, SCANS * CYCLE_SECONDS, ions), rng.uniform(3, 8, ions)
    table, row, top = (
        averagine_table(4000),
        np.rint(mass / MASS_STEP).astype(int),
        10 ** rng.normal(5, 0.7, ions),
    )
    mz = mz_of(mass[:, None] + table.offset[row, :ISOTOPES], charge[:, None])
    spectra = []
    for time_seconds in CYCLE_SECONDS * np.arange(SCANS):
        on = np.flatnonzero(np.abs(apex - time_seconds) < 3 * sd)
        shape = top[on] * np.exp(-0.5 * ((time_seconds - apex[on]) / sd[on]) ** 2)
        heights = np.r_[
            (shape[:, None] * table.abundance[row[on], :ISOTOPES]).ravel(), np.full(NOISE_PEAKS, 500)
        ]
        places = np.r_[mz[on].ravel(), rng.uniform(300, 1500, NOISE_PEAKS)]
        spectra.append(
            (
                time_seconds,
                places * rng.normal(1, 2e-6, len(places)),
                heights * rng.lognormal(0, 0.25, len(places)),
            )
        )
    first, last = (np.repeat(apex + side * sd, ISOTOPES) for side in (-3, 3))
    hulls = np.column_stack([first, last, mz.ravel() * (1 - 4e-6), mz.ravel() * (1 + 4e-6)])
    quality, start = rng.uniform(0.5, 1, ions), pointers(np.full(ions, ISOTOPES))
    features = Features(
        mz[:, 0], apex, charge, top * sd, quality, 2.355 * sd, start, hulls, {"q_value": (1 - quality) / 5}
    )
    known = slice(-round(count * IDENTIFIED), None)
    residues = np.array(list("ACDEFGHKLMNPQRSTVWY"))
    sequence = np.array(["".join(rng.choice(residues, round(one / 111))) for one in mass[known]])
    identifications = Identifications(
        sequence, charge[known], mz[known, 0], apex[known], mz[known, 0], np.full(len(sequence), "")
    )
    return features[:count], Scans.from_spectra(spectra), identifications


def write_reports(folder: Path, count: int) -> list[Path]:
    """The floor, and the report of the crowded run."""
    floor = Page("Floor")
    add_listing(
        floor, "rows", [ListingColumn("m/z", np.array([650.0]), search_ppm=10)], "One row.", bars=["m/z"]
    )
    features, scans, identifications = crowded_run(count)
    run, parameters = [ScanSeries(scans, {})], FeatureEvaluationParameters()
    result = compare_features("crowded", features, References(None, identifications, None, run), parameters)
    pages = {
        folder / "floor.html": floor,
        folder / "crowded.html": feature_report([result], run, parameters),
    }
    for path, page in pages.items():
        path.write_text(page.html(), encoding="utf-8")
    return list(pages)


def seconds_in_chromium(path: Path) -> tuple[float, float]:
    """Until the plots are drawn, and for one search, each in a new browser; the median of three."""
    times = []
    with sync_playwright() as playwright:
        for _ in range(3):
            browser = playwright.chromium.launch(
                executable_path=shutil.which("chromium"), args=["--disable-gpu"]
            )
            tab, begun = browser.new_context(offline=True).new_page(), time.perf_counter()
            tab.goto(path.resolve().as_uri(), timeout=0)
            tab.wait_for_selector("body[data-ready]", timeout=0)
            opened = time.perf_counter()
            tab.get_by_role("searchbox").fill("650")
            tab.evaluate("new Promise(requestAnimationFrame)")
            times.append((opened - begun, time.perf_counter() - opened))
            browser.close()
    return tuple(np.median(times, axis=0))


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", help="keeps the reports")
    parser.add_argument("--features", type=int, default=100_000)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        paths = write_reports(options.folder or Path(scratch), options.features)
        rows = [(path.stem, path.stat().st_size / 1e6, *seconds_in_chromium(path)) for path in paths]
    print("| Page | Size (MB) | Opens in (s) | A search (s) |\n|---|---|---|---|")
    for name, *figures in rows:
        print("|", " | ".join([name, *(f"{figure:.1f}" for figure in figures)]), "|")


if __name__ == "__main__":
    main()
