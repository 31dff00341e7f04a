"""The tuning numbers for equal users."""

# Amounts that differ by this share are equal but for rounding. It is far inside what the recheck
# lets pass.
SAME = 1e-12
# A rate this close to its demand, or a load to its capacity, is reported as that limit.
AT_LIMIT = 1e-11
# Rather than leave a path with less than this share of a user's rate, dealing uses one path more.
SLIVER = 1e-3
