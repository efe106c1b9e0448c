"""Qualifies an installation: the checks of `mrct validate`, and their report."""
