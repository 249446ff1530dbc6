"""What every finder needs first. The folders are the steps, in this order:

centroiding, counting (only for single ions and mobility frames), noise, cleaning, labels and elution.
`scans` is the data that they pass on, `preparation` calls the middle three, and `blocks` divides a long run.
A constant whose comment names no source was chosen by judgement during development.
"""
