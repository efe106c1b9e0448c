"""The plots. Each imports matplotlib only when it is drawn, since that is slow."""
