"""Forecasts of measured load, their baselines, and backtests."""
