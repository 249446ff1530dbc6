"""`pepnodes quantify`: from a folder of runs to the table of peptides and its report."""
