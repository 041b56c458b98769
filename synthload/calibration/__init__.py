"""What a fit stores, its file format, and the released calibrations."""
