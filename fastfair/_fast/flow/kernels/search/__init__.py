"""Shortest paths under the prices. Begin at `multi_source.next_tree`."""
