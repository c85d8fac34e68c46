"""Fisheries models. Each module has `read`, `example` and `model`."""
