"""The sizes that both a reader of files and a method enforce. The manual states them."""

MAX_YEARS = 5_000
MAX_INDICES = 150
MAX_PERIODS = 200_000
MAX_AREAS = 2_000_000
MAX_REPLICATES = 100_000
# Draws times years, when every path is kept.
MAX_KEPT = 10_000_000
