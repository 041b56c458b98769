"""Measured load: reading, time stamps, sites and screening."""
