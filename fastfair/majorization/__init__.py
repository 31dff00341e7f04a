"""The tools of Goel and Meyerson's sections 2 to 3.3, for vectors of nonnegative numbers."""

from fastfair.majorization._averaging import (
    Average,
    FlowAverage,
    doubling_average,
    flow_average,
    plain_average,
    weighted_average,
)
from fastfair.majorization._canonical import (
    Cost,
    Utility,
    delay_cost,
    log_utility,
    norm_cost,
    power_cost,
    power_utility,
    prefix_utility,
    suffix_cost,
)
from fastfair.majorization._sums import (
    Optimum,
    balanced_oracle,
    fair_oracle,
    majorizes,
    prefix_alpha,
    prefix_oracle,
    prefix_sums,
    suffix_alpha,
    suffix_oracle,
    suffix_sums,
)

__all__ = [
    "Average",
    "Cost",
    "FlowAverage",
    "Optimum",
    "Utility",
    "balanced_oracle",
    "delay_cost",
    "doubling_average",
    "fair_oracle",
    "flow_average",
    "log_utility",
    "majorizes",
    "norm_cost",
    "plain_average",
    "power_cost",
    "power_utility",
    "prefix_alpha",
    "prefix_oracle",
    "prefix_sums",
    "prefix_utility",
    "suffix_alpha",
    "suffix_cost",
    "suffix_oracle",
    "suffix_sums",
    "weighted_average",
]

# Pickles then name these tuples by their public home.
Average.__module__ = FlowAverage.__module__ = Optimum.__module__ = __name__
