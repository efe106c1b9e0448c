"""How much of a call's time is in glmnet's compiled code, which no change of ours can shorten."""

import re
import tempfile
import time
from pathlib import Path

INTERVAL = 0.02
IN_THE_SOLVER = re.compile(r'"\.Call" "(solver|\w+net_exp)"')


def solver_seconds(work):
    """By R's sampling profiler, so R must be running through rpy2. Then the seconds in all."""
    from rpy2.rinterface import evalr

    with tempfile.TemporaryDirectory() as folder:
        samples = Path(folder, "samples")
        evalr(f"Rprof('{samples}', interval = {INTERVAL})")
        start = time.perf_counter()
        work()
        total = time.perf_counter() - start
        evalr("Rprof(NULL)")
        stacks = samples.read_text().splitlines()
    return INTERVAL * sum(bool(IN_THE_SOLVER.match(stack)) for stack in stacks), total
