"""De novo sequencing with a trained score, after Liu et al. (2010). See docs/methods/de-novo.md.

`run` chooses a model for each spectrum of a file, and `spectra` prepares its peaks. `search` proposes
sequences and `score` scores their backbone fragments (the first stage). `rerank` ranks the best again (the
second stage) and gives them confidences. `sequencer` joins these steps, and `training` learns a model.

A token is the number of a residue in the search's alphabet, and a row is a sequence of tokens, padded with
-1. Scores are natural log likelihood ratios. Where a constant's comment names no physics, paper or data, its
value was chosen by judgement during development.
"""
