# In a clone: conda build packaging/conda --channel conda-forge --channel bioconda
package:
  name: pepnodes
  version: 0.2.0

source:
  path: ../..

build:
  number: 0
  noarch: python
  script: python -m pip install . --no-deps --no-build-isolation -vv
  entry_points:
    - BPDA2dFeatureFinder = pepnodes_topp.bpda2d_feature_finder:main
    - BPDAFeatureFinder = pepnodes_topp.bpda_feature_finder:main
    - ICPDPeakPicker = pepnodes_topp.icpd_peak_picker:main
    - ETDDeNovoScorer = pepnodes_topp.etd_de_novo_scorer:main
    - ETDScoreTrainer = pepnodes_topp.etd_score_trainer:main
    - FeatureEvaluator = pepnodes_topp.feature_evaluator:main
    - DeNovoEvaluator = pepnodes_topp.de_novo_evaluator:main
    - PeptideSearcher = pepnodes_topp.peptide_searcher:main
    - PeptideQuantifier = pepnodes_topp.peptide_quantifier:main
    - LCMSSimulator = pepnodes_topp.lcms_simulator:main
    - pepnodes = pepnodes_topp.command:main

requirements:
  host:
    - python >=3.11
    - hatchling >=1.27
    - pip
  run:
    - python >=3.11
    - python-isal >=1.6
    - lxml >=5.0
    - matplotlib-base >=3.8
    - numba >=0.67
    - numpy >=2.0
    - opentfraw >=3.1,<4
    - pandas >=2.2.2
    - plotly >=6
    - pybase64 >=1.4
    - pyopenms >=3.6
    - scipy >=1.13
    - tqdm >=4.66
    - zstandard >=0.22

test:
  imports:
    - pepnodes
  commands:
    - pepnodes --version
    - pepnodes export all hosts
    - PeptideQuantifier --help

about:
  license: BSD-3-Clause
  license_file: LICENSE
  summary: OpenMS/TOPP-style nodes for peptide feature detection, label-free quantification and de novo sequencing
