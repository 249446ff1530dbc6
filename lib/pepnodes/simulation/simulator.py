"""A sample measured on an instrument: the spectra, and the truth about them."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pepnodes.chemistry.masses import PROTON
from pepnodes.errors import IncompatibleInputError
from pepnodes.ions import Truth
from pepnodes.numerics.arrays import Floats, pointers
from pepnodes.progress import Progress, silent
from pepnodes.signal.scans import Scans
from pepnodes.simulation.background import Background, ChemicalNoise
from pepnodes.simulation.cohort import Injection
from pepnodes.simulation.counting import IonCounter
from pepnodes.simulation.identifications import identify
from pepnodes.simulation.instrument import Instrument, Lines
from pepnodes.simulation.labels import labelled
from pepnodes.simulation.mobility import Frame, MobilityAxis, conformers
from pepnodes.simulation.parameters import SimulatorParameters
from pepnodes.simulation.sample import SamplePeptide
from pepnodes.simulation.shapes import Elution
from pepnodes.simulation.stability import mz_shift_ppm, spray_gain
from pepnodes.simulation.streams import Stream
from pepnodes.simulation.truth import Ion, true_features
from pepnodes.spectra import Spectrum


class Simulation:
    """A run of given peptides, from `draw_peptides` or listed by hand. Spectra are made when asked for.

    Beside the true `features` it tells what else a finder may estimate: each scan's `gain` and
    `mz_shift_ppm`, the monoisotopic `background_mz`, and for a run of a cohort its `injection`.
    """

    def __init__(self, peptides: Sequence[SamplePeptide], parameters: SimulatorParameters) -> None:
        for peptide in peptides:
            _check(peptide)
        self._parameters = parameters
        maldi = parameters.ionization == "maldi"
        self._times = np.arange(1 if maldi else parameters.scans) * parameters.scan_interval
        self.injection = Injection(parameters)
        peptides = self.injection.peptides(peptides)
        if maldi:
            peptides = [peptide._replace(rt_seconds=0.0) for peptide in peptides]
        self._ions = list(_ions(peptides, parameters))
        self.features = true_features(self._ions, self._times, parameters)
        self.gain = spray_gain(self._times, parameters)
        self.mz_shift_ppm = mz_shift_ppm(self._times, parameters)
        self.background_mz: Floats = np.empty(0)
        self._others: dict[Stream, Background | ChemicalNoise] = {}
        if parameters.background_ions:
            self._others[Stream.BACKGROUND_SPIKES] = background = Background(parameters)
            self.background_mz = background.mz
        if parameters.chemical_noise:
            self._others[Stream.CHEMICAL_NOISE] = ChemicalNoise(parameters)

    def truth(self) -> Truth:
        """Every ion whose monoisotopic m/z is in range, detectable or not."""
        return Truth.of(self.features)

    def identifications(self) -> dict[str, NDArray[Any]]:
        """The columns of a table of identified MS2 spectra, which favours the stronger ions."""
        return identify(self.features, self._parameters)

    def spectra(self, progress: Progress = silent) -> Iterator[Spectrum]:
        """The spectra in order of time; the same at every call. With mobility, frames or their steps."""
        for spectrum in self._spectra(self._parameters, progress):
            if isinstance(spectrum, Frame) and self._parameters.mobility_layout == "steps":
                yield from spectrum.steps()
            else:
                yield spectrum

    def scans(self) -> Scans:
        """The run in centroid mode, as the finders take it. Mobility frames keep a peak for each step."""
        spectra = self._spectra(replace(self._parameters, peak_type="centroid"), silent)
        if self._parameters.mobility == "none":
            return Scans.from_spectra((one.rt_seconds or 0.0, one.mz, one.intensity) for one in spectra)
        frames = [one for one in spectra if isinstance(one, Frame)]
        return Scans(
            rt_seconds=self._times,
            start=pointers(np.array([len(frame.mz) for frame in frames])),
            mz=np.concatenate([frame.mz for frame in frames]),
            intensity=np.concatenate([frame.intensity for frame in frames], dtype=np.float32),
            mobility=np.concatenate([frame.mobility for frame in frames], dtype=np.float32),
            mobility_unit=frames[0].mobility_unit,
        )

    def _spectra(self, parameters: SimulatorParameters, progress: Progress) -> Iterator[Spectrum]:
        instrument, counter, axis = Instrument(parameters), IonCounter(parameters), MobilityAxis(parameters)
        rng = Stream.DETECTOR.generator(parameters.seed, parameters.run)
        for index, lines in enumerate(self._sprayed()):
            details: dict[str, Any] = {
                "rt_seconds": float(self._times[index]),
                "profile": parameters.peak_type == "profile",
                "index": index,
                "scan_window": parameters.mz_range,
            }
            if parameters.detector == "analog":
                yield Spectrum(*instrument.record(lines.mz, lines.height, rng), **details)
            elif parameters.mobility == "none":
                yield Spectrum(*counter.record(lines, rng)[:2], **details)
            else:
                mz, height, step = counter.record(lines, rng)
                yield Frame(mz, height, mobility=axis.position(step), mobility_unit=axis.unit, **details)
            progress("Simulating", index + 1, len(self._times))

    def _sprayed(self) -> Iterator[Lines]:
        """Peptides, background and chemical noise, under each scan's gain and m/z shift."""
        seed, run = self._parameters.seed, self._parameters.run
        others = [(source, stream.generator(seed, run)) for stream, source in self._others.items()]
        for scan, peptides in enumerate(_eluting(self._ions, self._times)):
            time = float(self._times[scan])
            lines = Lines.concatenate([peptides, *(source.at(time, rng) for source, rng in others)])
            mz = lines.mz * (1 + 1e-6 * self.mz_shift_ppm[scan])
            yield Lines(mz, lines.height * self.gain[scan], lines.inverse_k0)


def _ions(peptides: Sequence[SamplePeptide], parameters: SimulatorParameters) -> Iterator[Ion]:
    low, high = parameters.mz_range
    elution_of = functools.cache(Elution)
    for group, peptide in enumerate(peptides):
        sequence, mass, masses, shares = labelled(peptide.sequence, parameters)
        peptide = peptide._replace(sequence=sequence)
        tailing = parameters.tailing if peptide.tailing is None else peptide.tailing
        elution = elution_of(tailing, *peptide.slow_tail)
        for charge, share in peptide.charges.items():
            mz, height = masses / charge + PROTON, peptide.abundance * share * shares
            inside = (mz >= low) & (mz <= high)
            mz, height = mz[inside], height[inside]
            for inverse_k0, part in conformers(sequence, mass, charge, parameters).items():
                yield Ion(peptide, group, mass, charge, inverse_k0, elution, mz, part * height)


def _eluting(ions: Sequence[Ion], times: Floats) -> Iterator[Lines]:
    """The lines of the peptides that leave the column at each time."""
    shapes = {shape: number for number, shape in enumerate(dict.fromkeys(ion.elution for ion in ions))}
    mz = np.concatenate([np.empty(0), *(ion.mz for ion in ions)])
    height = np.concatenate([np.empty(0), *(ion.height for ion in ions)])

    def for_each_line(values: list[float]) -> Floats:
        return np.repeat(np.array(values, float), np.array([len(ion.mz) for ion in ions], int))

    apex = for_each_line([ion.peptide.rt_seconds for ion in ions])
    width = for_each_line([ion.peptide.fwhm_seconds for ion in ions])
    start = apex + width * for_each_line([ion.elution.start for ion in ions])
    end = apex + width * for_each_line([ion.elution.end for ion in ions])
    shape_of = for_each_line([shapes[ion.elution] for ion in ions])
    inverse_k0 = for_each_line([ion.inverse_k0 for ion in ions])
    for time in times.tolist():
        live = np.flatnonzero((start <= time) & (time <= end))
        expected, widths, kind = height[live], (time - apex[live]) / width[live], shape_of[live]
        for shape, number in shapes.items():
            rows = np.flatnonzero(kind == number)
            expected[rows] *= shape(widths[rows])
        yield Lines(mz[live], expected, inverse_k0[live])


def _check(peptide: SamplePeptide) -> None:
    sizes = np.array([peptide.abundance, peptide.fwhm_seconds, *peptide.charges, *peptide.charges.values()])
    finite = np.isfinite(sizes).all() and np.isfinite(peptide.rt_seconds)
    if not (peptide.sequence and peptide.charges and finite and (sizes > 0).all()):
        raise IncompatibleInputError(
            f"Peptide {peptide.sequence!r} needs a sequence, a finite retention time, "
            "and an abundance, a width, charges and shares above zero."
        )
    if not all(0 <= value < np.inf for value in (peptide.tailing or 0.0, *peptide.slow_tail)):
        raise IncompatibleInputError(
            f"The tails of peptide {peptide.sequence!r} must be finite and at least 0."
        )
