"""The other rules: max-min, proportional fairness, throughput and concurrent flow."""
