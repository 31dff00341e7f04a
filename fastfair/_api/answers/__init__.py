"""The public answers: the records of `_results`, with the methods that need higher layers."""
