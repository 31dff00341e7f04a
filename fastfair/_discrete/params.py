"""The numbers that facilities and network design share."""

# Three items at 0.1 fit a budget of 0.3.
BUDGET_SLACK = 1 + 1e-12
# Larger linear programs are refused: minutes of waiting against reach.
MOST_VARIABLES = 300_000
# Smaller flows and shares in a solution are the solver's noise: fewer paths against lost flow.
NOISE = 1e-7
# A bound gives up this share of its terms, to cover the rounding in their sum.
DUAL_ROUNDING = 1e-12
# Programs with more variables run in a process that Ctrl-C can end, which takes half a second to
# start. Smaller ones are over sooner than that.
FEW_VARIABLES = 3_000
