"""Positions, distances and spatial lags."""
