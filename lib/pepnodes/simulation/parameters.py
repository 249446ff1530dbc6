"""The parameters of the simulator."""

from dataclasses import dataclass
from functools import partial

from pepnodes.errors import ParameterError
from pepnodes.parameters import Parameters, parameter

_USUAL_RESOLUTION = {"orbitrap": 60_000.0, "tof": 20_000.0}  # by analyzer
_LOWEST_RESOLUTION = 100  # far below that of any instrument that resolves isotopes
_USUAL_RANGE = {"esi": (350.0, 1400.0), "maldi": (800.0, 3500.0)}  # of m/z, by ionization


def _advanced(default: float, help: str, maximum: float, unit: str = "") -> float:
    """Most details of the model are advanced parameters that start at 0."""
    return parameter(default, help, minimum=0.0, maximum=maximum, unit=unit, advanced=True)


_fraction = partial(_advanced, maximum=1.0)  # a share, a chance or a relative scatter
_ppm = partial(_advanced, maximum=1000.0, unit="ppm")  # an m/z error


@dataclass(frozen=True, kw_only=True)
class CleanRunParameters(Parameters):
    """The sample, the chromatography and the instrument of a single run without artefacts."""

    peptides: int = parameter(300, "Most peptides to draw from the digest.", minimum=0, maximum=1_000_000)
    enzyme: str = parameter("Trypsin", "The enzyme, by its OpenMS name.")
    missed_cleavages: int = parameter(0, "Most missed cleavages in a peptide.", minimum=0, maximum=5)
    abundance: float = parameter(
        10_000.0,
        "Median height of a peptide at its apex, summed over its isotopes and charges.",
        minimum=1.0,
        maximum=1e9,
    )
    dynamic_range: float = parameter(
        3.0, "Orders of magnitude over which abundances spread evenly.", minimum=0.0, maximum=8.0
    )
    ionization: str = parameter(
        "esi",
        "'esi' gives an LC-MS run. 'maldi' gives one spectrum of singly charged ions.",
        choices=("esi", "maldi"),
    )
    scans: int = parameter(200, "Number of scans in an LC-MS run.", minimum=1, maximum=1_000_000)
    scan_interval: float = parameter(1.5, "Time between scans.", minimum=0.01, maximum=60.0, unit="s")
    peak_width: float = parameter(
        12.0, "Median width of an elution peak at half height.", minimum=0.1, maximum=600.0, unit="s"
    )
    tailing: float = _advanced(
        0.7,
        "Time constant of an elution peak's tail, over the standard deviation of its Gaussian.",
        maximum=10.0,
    )
    analyzer: str = parameter(
        "orbitrap",
        "Resolution is constant for 'tof', and falls with the root of m/z for 'orbitrap'.",
        choices=("orbitrap", "tof"),
    )
    resolution: float = parameter(
        0.0,
        "m/z over peak width at half height; for an Orbitrap, at m/z 200. "
        "0 means 60,000 for an Orbitrap and 20,000 for a TOF.",
        minimum=0.0,
        maximum=1e6,
    )
    peak_type: str = parameter("centroid", "How spectra are recorded.", choices=("centroid", "profile"))
    min_mz: float = parameter(
        0.0, "Lowest m/z recorded. 0 means 350 for ESI and 800 for MALDI.", minimum=0.0, maximum=20_000.0
    )
    max_mz: float = parameter(
        0.0, "Highest m/z recorded. 0 means 1400 for ESI and 3500 for MALDI.", minimum=0.0, maximum=20_000.0
    )
    detection_limit: float = parameter(
        100.0,
        "Lowest height of a recorded peak. The detector's noise has a quarter of it as standard deviation.",
        minimum=0.001,
        maximum=1e9,
    )
    noise_peaks: int = parameter(
        300, "Mean number of random peaks in a spectrum.", minimum=0, maximum=100_000
    )
    mz_error: float = _ppm(
        1.5, "Standard deviation of a strong peak's m/z. At the detection limit it is three times as large."
    )
    intensity_error: float = _fraction(
        0.08, "Relative scatter of a peak's height from scan to scan, beyond that of counting ions."
    )
    seed: int = parameter(1, "The same seed and parameters give the same data.", minimum=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        low, high = self.mz_range
        if not 1 <= low < high:
            raise ParameterError(f"'min_mz' ({low:g}) must be at least 1, and below 'max_mz' ({high:g}).")
        if self.resolving_power < _LOWEST_RESOLUTION:
            raise ParameterError(
                f"Parameter 'resolution' must be 0 or at least {_LOWEST_RESOLUTION}, not {self.resolution}."
            )

    @property
    def mz_range(self) -> tuple[float, float]:
        """The lowest and highest m/z, with the usual ones in place of 0."""
        low, high = _USUAL_RANGE[self.ionization]
        return self.min_mz or low, self.max_mz or high

    @property
    def resolving_power(self) -> float:
        """The resolution, with the usual one in place of 0."""
        return self.resolution or _USUAL_RESOLUTION[self.analyzer]


@dataclass(frozen=True, kw_only=True)
class SimulatorParameters(CleanRunParameters):
    """Adds artefacts, labels, counted ions, mobility and cohorts. The defaults give a clean Orbitrap run."""

    background_ions: int = parameter(
        0,
        "Number of singly charged contaminants that last through the run, such as siloxanes. They are not "
        "in the truth.",
        minimum=0,
        maximum=10_000,
    )
    background_height: float = parameter(
        2000.0,
        "Median height of a background ion, summed over its isotopes.",
        minimum=1.0,
        maximum=1e9,
        advanced=True,
    )
    chemical_noise: int = parameter(
        0,
        "Mean number of faint peaks in a spectrum that lie near the mass defects of organic molecules.",
        minimum=0,
        maximum=1_000_000,
        advanced=True,
    )
    spray_scatter: float = parameter(
        0.0, "Relative scatter of the gain that all ions of a scan share.", minimum=0.0, maximum=1.0
    )
    spray_dips: float = _advanced(
        0.0, "Mean number of times a minute that the spray falters for a few seconds.", maximum=60.0
    )
    tailing_scatter: float = _advanced(
        0.0, "Scatter of the natural logarithm of 'tailing' among peptides.", maximum=2.0
    )
    broad_peaks: float = _fraction(0.0, "Share of the peptides that elute three to eight times as broad.")
    long_tails: float = _fraction(
        0.0, "Share of the other peptides that have a low tail of many peak widths."
    )
    mz_drift: float = _ppm(
        0.0, "Standard deviation of an m/z error that all peaks share and that wanders over minutes."
    )
    mz_jitter: float = _ppm(
        0.0, "Standard deviation of an m/z error that all peaks share and that is new in every scan."
    )
    lock_mass_jump: float = parameter(
        0.0,
        "Shift of every m/z while the lock mass is lost, which is half of the time.",
        minimum=-1000.0,
        maximum=1000.0,
        unit="ppm",
        advanced=True,
    )
    lock_mass_scans: float = parameter(
        15.0,
        "Mean number of scans for which the lock mass stays found, or lost.",
        minimum=1.0,
        maximum=1e6,
        advanced=True,
    )
    label: str = parameter(
        "none",
        "An isobaric tag on the N-terminus and each lysine, or 15N in place of all nitrogen.",
        choices=("none", "TMT", "TMTpro", "iTRAQ", "15N"),
    )
    label_purity: float = _fraction(
        0.99, "Chance that a labelled atom is heavy. With 15N, a low value gives partial labelling."
    )
    deuterium_uptake: float = _fraction(
        0.0, "Chance that a backbone amide carries deuterium, as after hydrogen exchange."
    )
    detector: str = parameter(
        "analog",
        "'counting' records every single ion. It needs the analyzer 'tof', and takes 'ion_height' and "
        "'noise_ions' in place of 'detection_limit' and 'noise_peaks'.",
        choices=("analog", "counting"),
    )
    ion_height: float = parameter(
        100.0, "Mean height of one counted ion.", minimum=0.001, maximum=1e9, advanced=True
    )
    ion_height_scatter: float = _fraction(
        0.25, "Relative scatter of one counted ion's height. 0 gives whole counts."
    )
    ion_mz_error: float = _ppm(
        0.0, "Standard deviation of one counted ion's m/z. 0 means that of the peak shape at this resolution."
    )
    noise_ions: float = _advanced(
        2.0,
        "Mean number of stray counted ions per unit of m/z in a scan, or in a whole mobility frame.",
        maximum=1000.0,
    )
    mobility: str = parameter(
        "none",
        "Separate ions by mobility, recorded as 1/K0 or as drift time. It needs the detector 'counting'.",
        choices=("none", "inverse_k0", "drift_time"),
    )
    mobility_layout: str = parameter(
        "array",
        "'array' gives one spectrum a frame, with each peak's mobility. 'steps' gives one spectrum a "
        "mobility step.",
        choices=("array", "steps"),
        advanced=True,
    )
    mobility_steps: int = parameter(
        900, "Number of mobility steps in a frame.", minimum=10, maximum=5000, advanced=True
    )
    mobility_resolution: float = parameter(
        50.0, "Mobility over its peak width at half height.", minimum=10.0, maximum=1000.0, advanced=True
    )
    conformers: float = _fraction(0.15, "Share of the ions that have a second shape, at another mobility.")
    run: int = parameter(
        0,
        "Number of this run in a cohort, whose runs share all other parameters. Odd and even runs are two "
        "conditions. 0 means no cohort.",
        minimum=0,
        maximum=1_000_000,
    )
    rt_drift: float = _advanced(
        15.0,
        "In a cohort, the usual size of a run's smooth drift in retention time.",
        maximum=3600.0,
        unit="s",
    )
    rt_scatter: float = _advanced(
        1.0,
        "In a cohort, the standard deviation of a peptide's apex around that drift.",
        maximum=600.0,
        unit="s",
    )
    loading_scatter: float = _advanced(
        0.3, "In a cohort, the scatter of the natural logarithm of the amount injected.", maximum=2.0
    )
    replicate_scatter: float = _advanced(
        0.0, "In a cohort, the relative scatter of each peptide's own amount from run to run.", maximum=2.0
    )
    changed_proteins: float = _fraction(
        0.2, "In a cohort, the share of the proteins that are raised in one of the conditions."
    )
    fold_change: float = parameter(
        4.0, "The factor by which those proteins are raised.", minimum=1.0, maximum=1000.0, advanced=True
    )
    absent_proteins: float = _fraction(
        0.1, "In a cohort, the share of the proteins that are absent from one of the conditions."
    )
    fragmented_ions: float = _fraction(
        0.6,
        "For the identifications, the share of the detectable precursors that are chosen for MS2, mostly "
        "the stronger.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.mobility != "none" and self.detector != "counting":
            raise ParameterError("For 'mobility', set 'detector' to 'counting' and 'analyzer' to 'tof'.")
        if self.detector == "counting" and (self.analyzer, self.peak_type) != ("tof", "centroid"):
            raise ParameterError("To count ions, set 'analyzer' to 'tof' and 'peak_type' to 'centroid'.")
        if self.changed_proteins + self.absent_proteins > 1:
            raise ParameterError("'changed_proteins' and 'absent_proteins' must add up to at most 1.")

    @property
    def smallest_peak(self) -> float:
        """The detection limit, or the height of one ion where ions are counted."""
        return self.ion_height if self.detector == "counting" else self.detection_limit
