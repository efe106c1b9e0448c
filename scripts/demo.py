"""Analyses the CGD trial, prints the summary and writes the forest plot."""

from pathlib import Path

import mrct_rpy as mrct

result = mrct.estimate(
    mrct.datasets.cgd(),
    outcome="infected",
    treatment="treatment",
    region="region",
    target="US",
    covariates=["age"],
)
print(result)

plot = Path("demo-output", "forest.png")
plot.parent.mkdir(exist_ok=True)
result.save(plot)
print(f"\nThe forest plot is in {plot}")
