"""The tuning numbers of network design, and those that it shares with facilities."""

# A bound gives up this share of its terms for their rounding, and prices this close are equal.
ROUNDING = 1e-12
# Three items at 0.1 fit a budget of 0.3.
BUDGET_SLACK = 1 + ROUNDING
# Larger linear programs are refused: minutes of waiting against reach.
MOST_VARIABLES = 300_000
# Smaller flows and shares in a solution are the solver's noise: fewer paths against lost flow.
NOISE = 1e-7
# Programs with more variables run in a process that Ctrl-C can end, which takes half a second to
# start. Smaller ones are over sooner than that.
FEW_VARIABLES = 3_000
# Matching keeps a price for every pair of source nodes: memory against reach.
MOST_SOURCES = 5_000
# Shortest paths are found from this many nodes at once: fewer calls against sooner stops.
SOURCES_PER_CALL = 32
# The search for the cheapest tree ends after so many branches: a sure answer against time.
MOST_BRANCHES = 100
# A shortcut minimises its cost plus its length at each of these multiples of the tree's cost per
# unit of distance. More of them find better trees, and take longer.
SHORTCUT_RATES = 1, 10, 100, 1e6
