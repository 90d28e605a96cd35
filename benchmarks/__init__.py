"""Backtests and speed measurements; `python -m benchmarks` runs them all."""
