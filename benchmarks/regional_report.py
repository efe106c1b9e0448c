"""The example's whole report as one command, over its single commands one after another."""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import tomli_w

from mrct_rpy.findings.plan_text import tomllib


def seconds(*words):
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", "mrct_rpy", *words], check=True, capture_output=True)
    return time.perf_counter() - start


with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    seconds("example", folder)
    whole = seconds("run", folder / "plan.toml", "--out", folder / "report.html")
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    top, singly = tomllib.loads((folder / "plan.toml").read_text()), 0
    analyses, doses, _, _ = map(top.pop, ("analysis", "doses", "populations", "baseline"))
    # The target alone for each analysis and dose, which is less than the report holds.
    for own in analyses:
        keys = top | own | {"where": top["where"] + own.get("where", [])}
        keys = {name: value for name, value in keys.items() if name not in ("name", "factors")}
        for dose in doses:
            (folder / "one.toml").write_text(tomli_w.dumps(keys | {"treated": dose}))
            singly += seconds("run", folder / "one.toml", "--out", folder / "one.html")
print(f"The report takes {whole / singly:.2f} of {singly:.0f} s, and {peak:.0f} MB.")
