import pytest
from lxml import etree


@pytest.mark.slow
def test_output_is_the_same_on_repeats_and_on_two_threads(node, shared, tmp_path):
    outputs = []
    for index, threads in enumerate([1, 1, 2]):
        xml, tsv = tmp_path / f"{index}.featureXML", tmp_path / f"{index}.tsv"
        run = shared / "data/simulated/orbitrap.mzML.gz"
        node("BPDA2dFeatureFinder", "-in", run, "-out", xml, "-out_tsv", tsv, "-threads", threads, "-test")
        outputs.append((xml.read_bytes(), tsv.read_bytes()))
    assert outputs[0] == outputs[1] == outputs[2]
    assert outputs[0][0].count(b"<feature ") > 4000


@pytest.mark.slow
def test_the_stock_id_mapper_maps_most_identifications_of_a_real_run(node, topp, openms_file, tmp_path):
    found, mapped = tmp_path / "found.featureXML", tmp_path / "mapped.featureXML"
    done = node("BPDA2dFeatureFinder", "-in", openms_file("BSA1.mzML"), "-out", found)
    assert all(word in done.stdout + done.stderr for word in ("Read", "Estimated", "Found"))
    topp("IDMapper", "-in", found, "-id", openms_file("BSA1_OMSSA.idXML"), "-out", mapped)
    identified = etree.parse(openms_file("BSA1_OMSSA.idXML")).xpath("count(//PeptideIdentification)")
    unassigned = etree.parse(mapped).xpath("count(//UnassignedPeptideIdentification)")
    print(f"{identified - unassigned:.0f} of {identified:.0f} mapped")
    assert unassigned < 0.3 * identified
