"""The tuning numbers for equal users."""

# Amounts that differ by this share are equal but for rounding. It is far inside what the recheck
# lets pass.
SAME = 1e-12
# A rate this close to its demand, or a load to its capacity, is reported as that limit.
AT_LIMIT = 1e-11
# Rather than leave a path with less than this share of a user's rate, dealing uses one path more.
SLIVER = 1e-3
# Shares that are each `AT_LIMIT` from the next are reported as one. None moves by more than this.
MOST_LEVELLING = 1e-10
# Twins whose own rows charge their columns unevenly trade columns, and use the room that frees,
# up to so many times: nearer to equal shares and to no idle capacity, against time.
MOST_TRADES = 30
# They stop once no rate moves by more than this share.
LEAST_TRADE = 1e-12
# Searches start from the targets if those are this many times fewer than the sources. Near 1, a
# changing problem would turn back and forth, which slows its warm starts.
FEWER_TARGETS = 2
