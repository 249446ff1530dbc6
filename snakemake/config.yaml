# Override these with --config NAME=VALUE or --configfile FILE.
runs: runs                     # folder of mzML, mzXML or Thermo .raw files, gzipped or not, or timsTOF .d
ids: ""                        # identifications: one table for all runs, or a pattern such as ids/*.idXML
design: ""                     # a table of run and condition; with it, msstats.tsv is written too
fasta: ""                      # proteins to search the runs in, instead of ids
results: results
finder: BPDA2dFeatureFinder    # or ICPDPeakPicker
ini: ""                        # the finder's settings, from its -write_ini
searcher_ini: ""               # PeptideSearcher's settings, from its -write_ini
quantifier_ini: ""             # PeptideQuantifier's settings, from its -write_ini
threads: 4                     # for each run
memory_mb: 8000                # asked of a cluster for a run and for linking; multiplied on each retry

# The stock OpenMS aligner and linker make consensus.tsv as well: true, false, or auto (if they are on PATH).
stock_chain: auto
link_mz_tolerance_ppm: 10
link_rt_tolerance_seconds: 100
