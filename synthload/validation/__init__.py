"""Statistics of any load table, and the comparison of two sets of them."""
