"""A dataset as tables, and as the files that grid tools read."""
