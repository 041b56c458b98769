"""The spatio-temporal graph convolutional network (STGCN)."""
