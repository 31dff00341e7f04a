"""The tuning numbers of threads and stopping. Work is counted in about nanoseconds."""

# Less work than this stays on the calling thread: a thread's start would cost more than it saves.
WORK_WORTH_A_THREAD = 1.5e6
# More work than this leaves the calling thread, which must watch the clock and the keyboard.
WORK_TOO_LONG_TO_BLOCK = 3e7
# How often that thread looks: sooner stops against more wake-ups.
POLL_SECONDS = 0.02
# A thread without a job looks so many times for an offer, about a microsecond apart, and then naps.
# More looks and shorter naps miss fewer offers, and burn more of an idle core.
LOOKS_FOR_OFFERS, NAP_SECONDS = 2000, 0.0005
# After Ctrl-C, a batch gets this long to end before its work is given up.
INTERRUPT_PATIENCE_SECONDS = 0.3
# The exit waits this long for a worker that was given up before it says so.
EXIT_PATIENCE_SECONDS = 1.0

# A solve stops this share short of eps, which covers the rounding in what a result recomputes.
ROUNDING_MARGIN = 1e-6
# A gap counts as closing when it falls to this share of its best.
STALL_GAIN = 0.99
# A solve has stalled after this many batches, plus this multiple of those up to its last gain.
# Larger numbers let slow solves finish, and hopeless ones run longer.
STALL_BATCHES, STALL_PATIENCE = 300, 2
