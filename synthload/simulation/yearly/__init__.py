"""Yearly scenarios of cells, and hourly load that follows them."""
