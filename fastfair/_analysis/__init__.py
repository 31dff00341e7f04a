"""Reading an answer: what holds a user back, and which capacity is worth adding."""
