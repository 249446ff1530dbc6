"""What every node that takes identifications declares about them. It imports nothing, to load quickly."""

FORMATS = ("idXML", "tsv", "mzid", "pepXML", "mzTab", "parquet")
Q_VALUE_HELP = (
    "Highest q-value of an identification that is used. 0: 0.01, but a file that was already filtered at "
    "0.05 or less is used whole, unless it is a search engine's own table."
)
