"""Max-min fairness where users have a choice of routes or variables."""
