"""The search, on spectra of two random peptides each, of which the file records one."""

import numpy as np
import pyopenms
import pytest

from pepnodes import PepnodesError, quantify_peptides, search_spectra
from pepnodes.api.files import provenance_of
from pepnodes.features import Features
from pepnodes.io.features.featurexml import write_features
from pepnodes.io.identifications.reader import read_confident
from pepnodes.io.spectra.ms2 import read_fragment_spectra
from pepnodes.numerics.error_rates import q_values
from pepnodes.searching.precursors import precursors_of
from pepnodes.spectra import FragmentSpectrum


def peptides(count, seed):
    rng = np.random.default_rng(seed)
    return ["".join(rng.choice(list("ADEFGHLNQSTVWY"), 11)) + "K" for _ in range(count)]


def fasta(path, sequences):
    path.write_text("".join(f">P{n}\n{''.join(sequences[n::20])}\n" for n in range(20)))
    return path


def fragments(sequence, kinds):
    peptide, types = pyopenms.AASequence.fromString(sequence), pyopenms.Residue.ResidueType
    ends = range(1, peptide.size())
    b = np.array([peptide.getPrefix(n).getMonoWeight(types.BIon, 1) for n in ends])
    y = np.array([peptide.getSuffix(n).getMonoWeight(types.YIon, 1) for n in ends])
    return np.append(b, y) if kinds == "by" else np.append(b + 17.02655, y - 16.01872)


def mz_of(sequence):
    return pyopenms.AASequence.fromString(sequence).getMZ(2)


def mgf(path, scans, kinds="by", offset_ppm=0.0):
    """Each scan is a list of peptides, and records the first."""
    rng, entries = np.random.default_rng(0), []
    for number, own in enumerate(scans):
        mz = np.sort(np.concatenate([rng.uniform(150, 1400, 30), *(fragments(one, kinds) for one in own)]))
        peaks = "".join(f"{one * rng.normal(1, 2e-6):.5f} {rng.uniform(100, 1000):.0f}\n" for one in mz)
        precursor = mz_of(own[0]) * rng.normal(1 + 1e-6 * offset_ppm, 1e-6)
        entries.append(
            f"BEGIN IONS\nPEPMASS={precursor}\nCHARGE=2+\nRTINSECONDS={60 * number}\n{peaks}END IONS\n"
        )
    path.write_text("".join(entries))
    return path


def features_at(mz, seconds, **meta):
    ones = np.ones(len(mz))
    columns = np.array(mz), np.array(seconds, float), np.full(len(mz), 2), 1e6 * ones, ones, 10 * ones
    return Features(*columns, np.zeros(len(mz) + 1, int), np.empty((0, 4)), meta)


@pytest.fixture(scope="module")
def chimeric(tmp_path_factory):
    folder, known = tmp_path_factory.mktemp("search"), sorted(peptides(2000, 1), key=mz_of)
    pairs, left = [], known[200:]
    while len(pairs) < 400:  # in one window, but not of one mass
        first = left.pop(0)
        if near := [one for one in left[:20] if 0.05 < mz_of(one) - mz_of(first) < 1]:
            pairs.append([first, left.pop(left.index(near[0]))])
    features = features_at([mz_of(one) for pair in pairs for one in pair], np.repeat(60 * np.arange(400), 2))
    return mgf(folder / "run.mgf", pairs), fasta(folder / "db.fasta", known), features, pairs


def test_features_add_the_peptides_that_were_isolated_too(chimeric, capfd):
    run, database, features, pairs = chimeric
    plain, search = search_spectra(run, database), search_spectra(run, database, features=features)
    table = search.to_pandas()
    truth = {(one, 60 * number) for number, pair in enumerate(pairs) for one in pair}
    found = set(zip(table.sequence, table.rt_seconds, strict=True))
    assert len(found) == len(table) > 1.6 * len(plain.to_pandas()) > 1.6 * 380
    assert len(found - truth) <= 0.02 * len(found) and search.result.is_rescored
    assert (table.feature_id != "").mean() > 0.98 and table.q_value.max() <= 0.01
    assert capfd.readouterr().out == ""
    assert len(quantify_peptides([features], table).proteins_to_pandas()) == 20


@pytest.mark.parametrize("kind", ["offset", "TMT6plex", "TMTpro", "cz"])
def test_nothing_needs_tuning(tmp_path, kind):
    known = peptides(400, 2)
    shown = [f".({kind}){one}({kind})" if "TMT" in kind else one for one in known[:40]]
    run = mgf(
        tmp_path / "a.mgf", [[one] for one in shown], "cz" if kind == "cz" else "by", 30 * (kind == "offset")
    )
    search = search_spectra(run, fasta(tmp_path / "db.fasta", known))
    assert len(set(search.to_pandas().sequence) & set(shown)) >= 38
    assert "too few hits for Percolator" in repr(search) and "too few ions" in search.warnings[0]
    if kind == "offset":
        assert search.result.settings[0].offset_ppm == pytest.approx(30, abs=1)


def test_a_wrong_database_gives_nothing_and_says_so(chimeric, tmp_path):
    search = search_spectra(
        chimeric[0], fasta(tmp_path / "db.fasta", peptides(2000, 3)), features=chimeric[2]
    )
    assert search.to_pandas().empty and "wrong organism" in search.warnings[0]


def test_peptides_that_differ_in_i_and_l_share_their_proteins(tmp_path):
    known = [one for one in peptides(100, 4) if "L" in one][:30]
    (database := tmp_path / "db.fasta").write_text(
        f">A\n{''.join(known)}\n>B\n{known[0].replace('L', 'I', 1)}\n>DECOY_A\n{known[1]}\n"
    )
    table = search_spectra(mgf(tmp_path / "a.mgf", [[one] for one in known]), database).to_pandas()
    assert table.proteins.tolist()[:2] == ["A;B", "A"]


@pytest.mark.parametrize(
    "settings", [{"enzyme": "none"}, {"fixed_modifications": ("Nonsense (C)",)}, {"fdr": 2}]
)
def test_senseless_settings_are_refused(chimeric, settings):
    with pytest.raises(PepnodesError):
        search_spectra(*chimeric[:2], **settings)


def test_a_feature_counts_in_its_window_time_mobility_and_voltage():
    scan = FragmentSpectrum(
        *(np.ones(1), np.ones(1), 500.0, (2,)),
        rt_seconds=100,
        mobility=1.0,
        isolation=(499.5, 501),
        faims_volts=-45,
    )
    mz = [
        500.001,
        498.9,
        501.4,
        500.3,
        500.3,
        500.3,
    ]  # the second has all but its monoisotope inside, which is 43%
    meta = {"IM": np.array([1, 1, 1, 1, 1.2, 1]), "FAIMS_CV": np.array([-45.0] * 5 + [-65])}
    own = precursors_of([scan], features_at(mz, [100, 100, 100, 200, 100, 100], **meta))
    assert own.feature.tolist() == [0, 1, -1, -1] and own.isotope.tolist() == [0, -1, 1, 2]
    assert own.share[:2] == pytest.approx([1 / 1.43, 0.43 / 1.43], abs=0.02)


def test_q_values_count_one_more_decoy_and_treat_ties_alike():
    q = q_values(np.array([9.0, 8, 7, 6, 5, 5, 1]), np.array([0, 0, 0, 0, 0, 1, 0], bool))
    assert q.tolist() == pytest.approx([1 / 4] * 4 + [1 / 3] * 3)


def test_the_node_writes_what_other_tools_read(node, topp, chimeric, tmp_path):
    run, database, features, _ = chimeric
    write_features(found := tmp_path / "run.featureXML", features, provenance_of("test"))
    out, table, spectra = (tmp_path / name for name in ("o.idXML", "o.tsv", "o.mgf"))
    inputs = "-in", run, "-in_features", found
    node("PeptideSearcher", *inputs, "-database", database, "-out", out, "-out_tsv", table)
    assert read_confident(out).sequence.tolist() == read_confident(table).sequence.tolist()
    assert len(read_confident(out)) > 700 and "Success" in topp("FileInfo", "-in", out, "-v").stdout
    node("PeptideSearcher", *inputs, "-out_spectra", spectra)
    written = [one.precursor_mz for one in read_fragment_spectra(spectra)]
    assert np.isclose(features.mz[:, None], written, rtol=0, atol=1e-5).any(axis=1).all()
    assert "-database" in node("PeptideSearcher", *inputs, "-out", out, expect=6).stderr


def test_entries_of_one_accession_are_all_searched(tmp_path):
    known = peptides(30, 6)
    (database := tmp_path / "db.fasta").write_text("".join(f">same\n{one}\n" for one in known))
    assert len(search_spectra(mgf(tmp_path / "a.mgf", [[one] for one in known]), database).to_pandas()) == 30


def test_a_short_list_reaches_the_quantifier(tmp_path):
    known = peptides(400, 5)
    search = search_spectra(
        mgf(tmp_path / "a.mgf", [[one] for one in known[:15]]), fasta(tmp_path / "d.fa", known)
    )
    search.to_pandas().to_csv(tmp_path / "ids.csv", index=False)
    assert search.result.acceptance.fdr > 0.05 and len(read_confident(tmp_path / "ids.csv")) >= 15


@pytest.mark.parametrize(
    ("name", "width"), [("data/runs/velos_hek293_rep2.mzML", 4), ("field/whole/timstof_hela.d", 3)]
)
def test_isolation_windows_are_read(shared, name, width):
    first = read_fragment_spectra(shared / name).spectra[0]
    assert (
        np.ptp(first.isolation) == pytest.approx(width)
        and abs(np.mean(first.isolation) - first.precursor_mz) < 2
    )
