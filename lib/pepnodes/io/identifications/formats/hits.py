"""The best hits that the readers of XML and mzTab collect one at a time, made into a table."""

import logging
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pepnodes.chemistry.masses import mz_of
from pepnodes.errors import InputCorruptError
from pepnodes.io.identifications.notation import mass_of
from pepnodes.io.spectra.records import number
from pepnodes.io.text.lines import quoted
from pepnodes.io.text.sources import FilePath
from pepnodes.ions import Identifications

DE_NOVO = "de novo probability"  # among a hit's values

# PSI-MS: Percolator's, MS-GF+'s, and the general q-value of a spectrum match.
_Q_VALUE = re.compile(r"MS:100(?:1491|2054|2354)|(?!.*(?:pep|prot|group)).*q[-_ .]?value(?:_score)?", re.I)
_MOBILITY = ("IM", "MS:1002815", "MS:1002476", "ion_mobility", "inverse reduced ion mobility")
_FAIMS = ("FAIMS_CV", "MS:1001581", "compensation_voltage")
_log = logging.getLogger(__name__)


class PSM(NamedTuple):
    """A spectrum's best peptide-spectrum match. None stands for what the file does not say."""

    sequence: str
    charge: float | None
    rt_seconds: float | None
    precursor_mz: float | None
    calculated_mz: float | None
    native_id: str
    run: str
    proteins: Iterable[str]
    values: Mapping[str, str]  # scores and other named values, among which a q-value or mobility may be


def table_of(path: FilePath, hits: Sequence[PSM]) -> Identifications:
    """The m/z is the engine's calculated one, else that of the sequence, else the measured one."""
    charged = [hit for hit in hits if int(hit.charge or 0)]
    if uncharged := len(hits) - len(charged):
        _log.warning(f"'{path}': left out {uncharged} of the identifications for want of a charge.")
    charge = np.array([hit.charge for hit in charged], np.int64)
    measured = np.array([hit.precursor_mz for hit in charged], np.float64)
    theoretical = np.array(
        [hit.calculated_mz or mz_of(mass_of(hit.sequence), hit.charge) for hit in charged], np.float64
    )
    for row in np.flatnonzero(np.isnan(theoretical) & np.isnan(measured)):
        raise InputCorruptError(
            f"'{path}': the peptide {quoted(charged[row].sequence)} has neither a known mass nor an m/z. "
            "Remove it."
        )
    if unknown := int(np.isnan(theoretical).sum()):
        _log.warning(
            f"'{path}': the mass of {unknown} of the peptides is unknown; their measured m/z is used."
        )
    q_names = sorted(filter(_Q_VALUE.fullmatch, {name for hit in charged for name in hit.values}))
    mobility = np.array([_first(hit.values, _MOBILITY) for hit in charged])
    return Identifications(
        sequence=np.array([hit.sequence for hit in charged], object),
        charge=charge,
        mz=np.where(np.isnan(theoretical), measured, theoretical),
        rt_seconds=np.array([hit.rt_seconds for hit in charged], np.float64),
        precursor_mz=measured,
        native_id=np.array([hit.native_id for hit in charged], object),
        run=np.array([hit.run for hit in charged], object),
        proteins=np.array([";".join(dict.fromkeys(filter(None, hit.proteins))) for hit in charged], object),
        q_value=np.array([_first(hit.values, ("q-value", *q_names)) for hit in charged]),
        mobility=np.where(mobility > 0, mobility, np.nan),
        faims_cv=np.array([_first(hit.values, _FAIMS) for hit in charged]),
        de_novo_probability=np.array([_first(hit.values, (DE_NOVO,)) for hit in charged]),
    )


def _first(values: Mapping[str, str], names: Iterable[str]) -> float:
    found = (number(values[name]) for name in names if name in values)
    return next((value for value in found if value is not None), math.nan)
