"""The tuning numbers of the incremental engine."""

# Levels this close count as equal. Smaller lets rounding spread through the network.
SAME_LEVEL = 1e-13
# A rate that moves by less is not reported, even at an rtol of 0. Smaller reports rounding.
SAME_RATE = 1e-11
# A transfer with this share of its size left has ended. Smaller parts completions that coincide.
NOTHING_LEFT = 1e-12
# A running sum is added up anew when it has fallen to this share. Smaller loses digits.
CANCELLED = 1e-3

# A repair gives way to a fresh water-filling when it has visited this many times all hops...
REPAIR_BUDGET = 12.0
# ...plus this many. Larger wastes more on a repair that fails, and smaller fails more often.
REPAIR_ALLOWANCE = 1000
# Each hop of a new flow counts as this many, so that a crowd of arrivals needs no try at all.
ARRIVAL_WORK = 64
# The changes of level after which a full link's load is added up anew, and the events after which
# all are. Larger lets rounding build up.
LONGEST_RUN, EVENTS_PER_FILL = 200, 20_000
# The most flows of a group that is repaired. Each change of rate costs up to this much work.
LARGEST_REPAIRED = 40
# A group with more rising members than the first publishes the second multiple of its speed. Larger
# tells its links less often, and more of them must look for themselves.
LARGE_GROUP, PACE_SLACK = 12, 1.25
# Water-filling queues what is due within this factor of the clock. Smaller scans more often.
LOOK_AHEAD = 1.05
# A transfer is scheduled after this share of its time. Smaller is looked at more often in vain.
EARLY = 0.8

# The table of hops holds this many times those in use. Larger is repacked less often.
HOP_ROOM = 2
FEWEST_HOPS = 2048
FEWEST_SLOTS = 16
# Slots are renumbered when there are this many for each flow. Smaller frees memory sooner.
SPARSEST_SLOTS = 8
# The distances that are kept for routing. Fewer take less memory, and more searches.
KEPT_DISTANCES = 1 << 26

# A trace's clock starts again from 0 at this multiple of a new transfer's least duration. Larger
# loses more of that duration's digits.
OLDEST_CLOCK = 1e6
# Seconds of a trace between looks at Ctrl-C and the progress bar. Smaller adds calls.
TRACE_SECONDS = 0.05
# Transfers that are checked at a time. Larger takes more memory, and smaller more calls.
TRANSFERS_AT_ONCE = 1 << 16

# Max-min with a choice of routes. An event's window has so many of the last event's cuts: fewer
# windows against more rerouting in vain. Their levels may have moved by this factor.
LEAST_HINTS, MOST_HINTS, LEVEL_DRIFT = 2, 8, 1.1
