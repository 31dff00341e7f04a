"""The tuning numbers of the driver and its planner, which both engines share.

They were fitted on a mix of networks and matrices. They change the speed, and never a proof.
"""

# Batches

# A batch lasts this many rounds of its dearest task: less Python against fresher plans.
ROUNDS_PER_BATCH = 3.3
# But it does at least this much work, so that Python does not dominate small problems.
LEAST_BATCH_WORK = 2e6
# A task that met its tolerance and is still needed gets this share of it: fewer batches against
# needless precision.
TIGHTENING = 0.6
# Tightening ends at this share of the tolerance that was asked for.
MOST_TIGHTENING = 1e-3
# A level that is held this many times tighter than a tolerance cannot be to blame.
BLAMELESS = 10

# A warm solve may take this multiple of the last cold one's rounds, and at least the second number.
# Less bounds the worst case better, and gives up more warm solves that were nearly done.
WARM_ROUNDS_FACTOR, LEAST_WARM_ROUNDS = 3, 300

# The final task

# It waits while the profile is known less well than this: wasted rounds against a late start.
ROUGH_PROFILE = 0.12
# It runs only to this gap, or to this share of eps, while the profile is still to change much.
ROUGH_FINAL, ROUGH_FINAL_SHARE = 0.02, 0.5
# It runs again once the profile's part of the gap is this many times smaller than that.
FINAL_LAG = 4
# The test for a rough profile skips this share of the prefixes, which a new user spoils.
SPOILT_PREFIXES = 0.1
# Its target may lose eps over this, for fewer breakpoints and so cheaper rounds.
TARGET_PRECISION = 12
# After a warm start it first runs to eps over this.
WARM_PRECISION = 5
# The curve of an audited allocation may lose eps over this, for cheaper plans.
OUTLINE_PRECISION = 10
# The profile is tightened for a previous answer that could pass by this share of eps.
WORTH_EXAMINING = 0.2

# How eps is divided

# The share of eps that the profile may take: fewer levels against a longer final task.
PROFILE_SHARE = 0.82
# The final task goes all the way once the profile's part is within this multiple of eps.
NEARLY_PROVEN = 1.1
# The final task keeps this share of eps in any case.
LEAST_FINAL_SHARE = 0.24
# Its own gap is an estimate, so it aims at this share of its part.
FINAL_AIM = 0.54
# After this many batches without levels, the profile must give up some of its share.
MOST_SOLO_BATCHES = 2
# The profile's share, and the lenience below, shrink by this factor when they prove too large.
SHRINKING = 0.8

# Which levels run

# The gap that counts is a mean over prefixes, so the worst may be this multiple of eps at first.
LENIENCE, LEAST_LENIENCE = 2.5, 1e-3
# No prefix is held to less than this share of eps, since the curves themselves are thinned.
LEAST_LIMIT = 0.04
# Until the final task shows which prefixes matter, this much more is let pass.
LEEWAY = 1.2
# A prefix on which the answer has room to spare may be looser, by at most this.
MOST_ROOM = 1.0
# A level's allowed gap grows with its cost to this power: cheap ones are held tight.
COST_EXPONENT = 0.82
# A level's own gap may take this share of what is allowed; interpolation takes the rest.
OWN_SHARE = 0.25
# A level between rough neighbours is solved this much better than the gap around it, and that gap
# counts as at most the second number.
LOOKAHEAD, ROUGHEST_LEVEL = 28.0, 0.2
# A level is to blame if its own gap passes this share of the gap beside it, or the second number.
# Larger numbers add new levels sooner.
BLAME_SHARE, BLAME_GAP = 0.49, 0.35
# Heights this many times apart are halved on a logarithmic scale; the second, even before their
# levels are solved, which keeps threads busy.
WIDE_HEIGHTS, FAR_HEIGHTS = 2.7, 9.2
# A new level keeps this relative distance from its neighbours, less where those are close, but
# they never count as closer than the second number.
LEVEL_SPACING, CLOSEST_NEIGHBOURS = 2e-3, 0.05
# Heights this close are one level.
SAME_HEIGHT = 1e-7
