"""Array types, checks of input and optional packages, for every other folder."""
