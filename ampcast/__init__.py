"""Probabilistic forecasts of overhead line ratings."""
