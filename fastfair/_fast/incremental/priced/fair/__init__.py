"""The fair rule between solves. See docs/method.md for the terms."""
