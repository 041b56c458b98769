"""The extended dynamic spatio-temporal (DST) model."""
