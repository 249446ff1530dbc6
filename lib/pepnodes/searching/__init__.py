"""A database search of each MS2 scan for all the ions in its isolation window.

`search.py` calls the steps: precursors, settings, engine, rescoring and acceptance. docs/searching.md has the
method. A constant whose comment gives no reason was chosen by judgement.
"""
