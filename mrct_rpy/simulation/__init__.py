"""Simulated trials: scenarios, the paper's study, stress trials, and measures of performance."""
