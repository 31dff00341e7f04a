"""Moving flow between two pricings."""
