"""Statistics of any load table, and the report that compares two sets of them."""
