"""Analyses the CGD trial, prints the summary, and writes the report and its forest plot."""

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

folder = Path("demo-output")
folder.mkdir(exist_ok=True)
result.save(folder / "report.html")
result.save(folder / "forest.png")
print(f"\nThe report is {folder / 'report.html'}, and its forest plot {folder / 'forest.png'}")
