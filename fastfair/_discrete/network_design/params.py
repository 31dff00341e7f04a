"""The tuning numbers of network design."""

# Matching keeps a price for every pair of source nodes: memory against reach.
MOST_SOURCES = 5_000
# Shortest paths are found from this many nodes at once: fewer calls against sooner stops.
SOURCES_PER_CALL = 32
# A price this close to the next pair's lower bound counts as the least: fewer searches on ties.
SAME_PRICE = 1e-12
# The search for the cheapest tree ends after so many branches: a sure answer against time.
MOST_BRANCHES = 100
# A shortcut minimises its cost plus its length at each of these multiples of the tree's cost per
# unit of distance. More of them find better trees, and take longer.
SHORTCUT_RATES = 1, 10, 100, 1e6
