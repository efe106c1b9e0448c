"""What a second statistician needs to find the same data, options and software."""

import json
from dataclasses import asdict
from pathlib import PureWindowsPath

from mrct_rpy.findings.every_region import EveryRegion, Findings, results_of
from mrct_rpy.plan.keywords import as_keywords, as_plain


def provenance(outcome: Findings) -> list[tuple[str, str]]:
    result = results_of(outcome)[0]
    rows = []
    files = zip(
        ("Data file", "Joined file"),
        (result.origin.source, result.origin.joined),
        result.origin.file_hashes,
        strict=True,
    )
    for name, path, digest in files:
        if path:
            # This class splits at either kind of slash, wherever the result was made.
            rows.append(
                (name, PureWindowsPath(path).name + (f", SHA-256 {digest}" if digest else ""))
            )

    options = as_keywords(outcome.plan)
    results = {"": result}
    if isinstance(outcome, EveryRegion):
        options |= {"target": "each region in turn", "pool": as_plain(outcome.plan.pool)}
        results = {f" ({label})": each for label, each in outcome.results.items()}
    for suffix, each in results.items():
        own = each.description
        rows.append((f"Analysed data{suffix}", f"SHA-256 {own.data_sha256}"))
        if sizes := own.fold_sizes:
            span = f"{len(sizes)} of {min(sizes):,} to {max(sizes):,} patients"
            rows.append((f"Folds{suffix}", f"{span}, SHA-256 {own.folds_sha256}"))
    options |= {
        name: value for name, value in asdict(result.origin.reading).items() if value is not None
    }
    shown = [f"{name} = {json.dumps(value, ensure_ascii=False)}" for name, value in options.items()]
    return [*rows, ("Options", "; ".join(shown)), *result.versions.items()]
