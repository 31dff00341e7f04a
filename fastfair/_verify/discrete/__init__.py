"""The independent recheck of schedules, placements and designs."""
