"""Splits that routers can hold: few paths for each user, in coarse shares."""
