name: pepnodes
owner: pepnodes
description: Peptide feature detection, label-free quantification and de novo sequencing
long_description: |
  OpenMS/TOPP-style tools for proteomics mass spectrometry. They find the peptides in LC-MS runs and single
  spectra, make a table of peptides by runs, sequence spectra de novo, and show how good a result is.
type: unrestricted
categories:
  - Proteomics
exclude:
  - "*.ga"
  - requirements-*.txt
  - run_tests.py
auto_tool_repositories:
  name_template: "{{ tool_id }}"
  description_template: "{{ tool_name }}, of the pepnodes suite"
suite:
  name: suite_pepnodes
  description: Peptide feature detection, label-free quantification and de novo sequencing
