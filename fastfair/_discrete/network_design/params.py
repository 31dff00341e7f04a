"""The tuning numbers of network design."""

# Matching keeps a price for every pair of source nodes: memory against reach.
MOST_SOURCES = 5_000
# Shortest paths are found from this many nodes at once: fewer calls against sooner stops.
SOURCES_PER_CALL = 32
# A price this close to the next pair's lower bound counts as the least: fewer searches on ties.
SAME_PRICE = 1e-12
