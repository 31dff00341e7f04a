"""The tuning numbers of max-min between solves. Tolerances are in units of eps."""

# The lowest share is proven to within this, against a bound that is sought to within the second.
# Closer together, more events need further cycles.
PROVEN_GAP = 3.0
BOUND_GAP = 1.5

# A path costs its dearest link, plus a share of all its links' prices. The share begins a cycle at
# this, and halves with each batch. Larger spares the rich users' links sooner, and costs the poor.
FIRST_SUM_SHARE = 10.0
# That falls by this factor whenever the lowest share cannot be proven. Smaller forgets the rich.
RETREAT = 0.1
# After this many such attempts, an event is left to a full solve.
ATTEMPTS = 4
# Batches in a cycle, and rounds in a batch. More are slower, and come closer to max-min.
BATCHES = 4
ROUNDS = 6
# The searches after the first batches raise the prices to these powers. A low one finds paths that
# cross few full links, and a high one those whose dearest link is cheapest.
POWERS = (2.0, 6.0, 16.0)
# A cycle is repeated if it moved the rates by more than this on average. Smaller repeats more.
ACCEPTED_MOVE = 5.0
# The same once one has been repeated.
SOUGHT_MOVE = 2.0
# It is also repeated if a rate grew by this much in the last batch, as more paths may await it.
ACCEPTED_GROWTH = 20.0
# The same once that has happened. Each further path adds less, so smaller finds more of them.
SOUGHT_GROWTH = 6.0

# Smaller differences between two paths, or in a rate, move nothing. Larger saves work, and errs.
INDIFFERENCE = 0.2
SAME_RATE = 0.2
# A link this close to full keeps its price. Larger moves fewer rates, and unbalances the splits.
FULL_ENOUGH = 0.1
# A rate changes by at most this share of itself in a round. Larger overshoots at idle links.
LARGEST_STEP = 0.5
# How steeply a price answers an overload. Larger fits sooner, and shifts flow more slowly.
SHARPNESS = 1.0
# The share of that answer which a round keeps. Larger is quicker, until prices oscillate.
DAMPING = 0.4
# An overload counts up to this share of the capacity. Larger lets cold prices explode.
LARGEST_OVERLOAD = 0.25
# A cheap link answers as if it had this many times the price that would stop its richest user.
# Smaller leaves it overloaded for longer, and larger stiffens it.
LEAST_PRICE = 2.0
