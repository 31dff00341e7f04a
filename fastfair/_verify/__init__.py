"""The independent recheck. It shares no arithmetic with any solver."""
