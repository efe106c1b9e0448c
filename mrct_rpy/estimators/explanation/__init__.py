"""A baseline factor's *part*: how much it explains of the regions' difference in effect."""
