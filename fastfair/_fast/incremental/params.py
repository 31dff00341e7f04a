"""The tuning numbers of the incremental engine."""

# Levels this close count as equal. Smaller lets rounding spread through the network.
SAME_LEVEL = 1e-13
# A rate that moves by less is not reported, even at an rtol of 0. Smaller reports rounding.
SAME_RATE = 1e-11
# A transfer with this share of its size left has ended. Smaller parts completions that coincide.
NOTHING_LEFT = 1e-12
# A link's sum of weights is added up anew when it has fallen to this share. Smaller loses digits.
CANCELLED = 1e-4

# A repair gives way to a fresh water-filling when it has visited this many times all hops...
REPAIR_BUDGET = 1.0
# ...plus this many. Larger wastes more on a repair that fails, and smaller fails more often.
REPAIR_ALLOWANCE = 200
# Above this share of failed repairs, most events go straight to water-filling...
MOST_FAILURES = 0.5
# ...and one in this many tries a repair. Larger is slower to notice that repairs work again.
RETRY = 16
# The weight of the last repair in that share. Larger reacts sooner, and to chance.
FAILURE_MEMORY = 0.1
# Events between water-fillings, which clear the rounding in the links' running loads.
EVENTS_PER_FILL = 20_000

# The table of hops holds this many times those in use. Larger is repacked less often.
HOP_ROOM = 3
FEWEST_HOPS = 1024
FEWEST_SLOTS = 16
# Slots are renumbered when there are this many for each flow. Smaller frees memory sooner.
SPARSEST_SLOTS = 8

# Seconds of a trace between looks at Ctrl-C and the progress bar. Smaller adds calls.
TRACE_SECONDS = 0.05
# Transfers that are checked at a time. Larger takes more memory, and smaller more calls.
TRANSFERS_AT_ONCE = 1 << 16

# Max-min with a choice of routes. An event's window has so many of the last event's cuts: fewer
# windows against more rerouting in vain. Their levels may have moved by this factor.
LEAST_HINTS, MOST_HINTS, LEVEL_DRIFT = 2, 8, 1.1
# A new cut lowers the ceiling to this multiple of its level.
LOOK_AHEAD = 3.0
