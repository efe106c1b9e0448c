"""Analyses the real CGD trial, and then writes the regional report of the simulated example."""

from pathlib import Path

import mrct_rpy as mrct
from mrct_rpy.simulation.example import example_files

folder = Path("demo-output")
(folder / "study").mkdir(parents=True, exist_ok=True)

result = mrct.estimate(
    mrct.datasets.cgd(),
    outcome="infected",
    treatment="treatment",
    region="region",
    target="US",
    covariates=["age"],
)
print(result, end="\n\n\n")
result.save(folder / "report.html")
result.save(folder / "forest.png")

for name, content in example_files().items():
    (folder / "study" / name).write_bytes(content)
report = mrct.run(folder / "study" / "plan.toml")
print(report)
for suffix in ("html", "rtf"):
    report.save(folder / f"regional-report.{suffix}")
print(f"\nIn {folder}, open report.html for the CGD trial, and regional-report.html or .rtf.")
