"""The files of the reference data that the tests use, and what each must give.

The least numbers of features are about four fifths of what the finders report. A 0 means that they must find
none.
"""

# The MS1 scans that a finder takes, and the least features of BPDA2d and of ICPD.
RUNS = {
    "formats/faims.mzML": (9, 430, 300),
    "formats/msconvert_numpress_linear_pic.mzML": (7, 130, 100),  # the other 7 are from the ion trap
    "formats/msconvert_numpress_linear_slof.mzML": (7, 130, 100),
    "formats/msconvert_zlib32.mzXML": (7, 130, 100),
    "formats/mslevel_in_paramgroup.mzML": (51, 1, 2),
    "formats/mslevel_in_paramgroup_crlf.mzML": (51, 1, 2),
    "formats/polarity_switching.mzML.gz": (961, 1, 10),
    "formats/polarity_switching.mzXML.gz": (961, 1, 10),
    "formats/trfp_fusion.mzML": (67, 200, 160),
    "formats/trfp_polarity_switching.mzML": (32, 7, 14),
    "formats/uv_mixed.mzML.gz": (3, 0, 0),  # 2 more are of the other polarity, and 5 are UV
    "runs/fusion_dense_narrow.mzML": (406, 200, 210),
    "runs/ltqft_S_10.mzML": (390, 2800, 2200),
    "runs/orbitrap_human_K13.mzML": (53, 210, 210),
    "runs/orbixl_bsa_profile.mzML": (39, 530, 460),
    "runs/orbixl_silac_double_profile.mzML": (101, 110, 73),
    "runs/qexactive_qc1.mzML.gz": (207, 650, 680),
    "runs/sciex_swath_profile.mzML": (262, 40, 20),
    "runs/tmt11_mouse.mzML.gz": (22, 120, 150),
    "runs/tmt_maxquant.mzXML.gz": (37, 230, 170),
    "runs/tripletof5600_swath.mzXML": (69, 140, 130),
    "runs/velos_a549.mzML.gz": (19, 1100, 660),
    "runs/velos_hek293_rep2.mzML": (33, 1400, 1000),
    "runs/velos_yeast.mzML": (24, 1600, 1200),
    "runs/velos_yeast_profile.mzML": (24, 1600, 1200),
    "runs/waters_qtof_nfdm.mzML": (20, 12, 1),
    "simulated/orbitrap.mzML.gz": (401, 4100, 3800),
    "simulated/tof.mzML.gz": (401, 2400, 2200),
}
# These go through ICPD alone, the faster finder: its least features, and what it must print.
FURTHER_RUNS = {
    "mobility/timstof_three_frames.mzML.gz": (23, "with mobility"),
    "msms/oglyco_ethcd.mzML.gz": (430, "MS1 scans"),
    "rough/counting.mzML.gz": (580, "as given"),
    "rough/orbitrap.mzML.gz": (3400, "background ions left out"),
    "rough/tims.mzML.gz": (310, "with mobility"),
    "rough/tmtpro.mzML.gz": (1400, "isobaric tags"),
    "runs/lumos_intact.mzML.gz": (10, "Set -algorithm:max_charge"),
    "runs/orbixl_intact_unresolved.mzML.gz": (0, "isotopes are not resolved"),
    "runs/orbixl_pair_1.mzML.gz": (3000, "as given"),
    "runs/orbixl_pair_2.mzML.gz": (2900, "as given"),
    "tof/window_A.mzML.gz": (1, "as given"),
    "tof/window_B.mzML.gz": (9, "as given"),
    "tof/window_C.mzML.gz": (9, "as given"),
    "tof/window_D.mzML.gz": (2, "as given"),
    "tof/window_H.mzML.gz": (2, "as given"),
}
TOO_FEW_FRAMES = ["mobility/timstof_dda_two_frames.mzML.gz", "mobility/timstof_dia_one_frame.mzML.gz"]
# The MS1 spectra that BPDA takes, and its least features.
SINGLE_SPECTRA = {
    "formats/msconvert_bruker_baf.mzML": (1, 0),
    "formats/msconvert_pasef_mobility_array.mzML": (1, 27),
    "formats/msconvert_pasef_per_scan_mobility.mzML": (1, 27),  # its 100 scans are one frame
    "formats/msconvert_thermo_small.mzML": (2, 87),
    "formats/negative_mode.mzML": (1, 310),
    "formats/no_index.mzXML": (1, 150),
    "formats/tiny.pwiz.1.1.mzML": (3, 0),
    "formats/tiny.pwiz.mzXML": (3, 0),
    "maldi/bruker_angiotensin.mzXML": (1, 35),
    "maldi/collagen_zooms.mzML": (1, 160),
    "maldi/myoglobin_500fmol.mzML": (1, 120),
    "maldi/ultraflex_bsa_100fmol.mzML": (3, 10),
}
NO_MS1 = [
    "formats/empty_scan.mzML",
    "formats/msconvert_agilent_chromatograms_only.mzML",
    "formats/msconvert_waters.mzML",
    "msms/yeast_iontrap_etd.mzML",
]
# The spectra that ETDDeNovoScorer takes.
SEQUENCED = {
    "formats/bom_empty_first_spectrum.mgf": 1,
    "formats/mascot_export.mgf": 10,
    "formats/negative_charge.mgf": 1,  # the other is of an anion
    "formats/tab_separated.mgf": 2,
    "formats/tiny.pwiz.mzXML": 1,  # it names no activation
    "formats/trfp_fusion.mgf": 34,
    "msms/angiotensin_orbitrap_etd.mgf": 20,
    "msms/hek293_orbitrap_hcd.mgf": 118,
    "msms/hexnac_iontrap_etd.mgf": 4,
    "msms/mzcore_ethcd.mgf": 1,
    "msms/oglyco_ethcd.mgf": 6,
    "msms/yeast_iontrap_etd.mgf": 27,
    "msms/yeast_iontrap_etd.mzML": 60,
}
# Too many to sequence here; the benchmarks do.
ONLY_READ = {
    "msms/casanovo_sample_hcd.mgf": 128,
    "msms/exploris_ecd_matched_peaks.mgf": 68,
    "msms/hela_hcd.mgf": 100,
    "msms/human_orbitrap_hcd.mgf": 419,
    "msms/nist_bsa_iontrap_cid.mgf": 594,
    "msms/qexactive_hcd.mgf": 1702,
}
# NAME.ids.tsv lies beside each of these.
WITH_IDENTIFICATIONS = [
    "runs/ltqft_S_10.mzML",
    "runs/orbitrap_human_K13.mzML",
    "runs/orbixl_bsa_profile.mzML",
    "runs/qexactive_qc1.mzML.gz",
    "runs/tripletof5600_swath.mzXML",
    "runs/velos_a549.mzML.gz",
    "runs/velos_hek293_rep2.mzML",
    "runs/velos_yeast.mzML",
    "runs/velos_yeast_profile.mzML",
]
# NAME.truth.tsv lies beside each of these.
WITH_TRUTH = [
    "simulated/orbitrap.mzML.gz",
    "simulated/tof.mzML.gz",
    "maldi/bruker_angiotensin.mzXML",
    "maldi/myoglobin_500fmol.mzML",
]

ALL = sorted({*RUNS, *FURTHER_RUNS, *TOO_FEW_FRAMES, *SINGLE_SPECTRA, *NO_MS1, *SEQUENCED, *ONLY_READ})
