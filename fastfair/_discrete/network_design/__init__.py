"""Cost-distance network design."""
