"""What a solve returns, and the witnesses that prove it."""
