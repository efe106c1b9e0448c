"""Repeated fitting: the replicate engine, the bootstrap, and the variations of one analysis."""
