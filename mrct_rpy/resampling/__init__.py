"""Repeated fitting: the replicate engine, the bootstrap, scenarios and performance measures."""
