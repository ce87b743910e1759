"""Ipopt and Fatrop at their best: compiled, tuned and warm-started along gnmpc's own closed loop."""
