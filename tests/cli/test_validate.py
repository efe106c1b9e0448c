import json

import pytest
from click.testing import CliRunner

from mrct_rpy.cli import main
from mrct_rpy.validation.requirements import REFERENCE
from tests.trials import CGD_DELTAS

pytestmark = pytest.mark.slow


def test_one_wrong_stored_value_fails_that_check_and_no_other(tmp_path):
    """`scripts/check-install.sh` runs the passing case, from an installed wheel."""
    stored = json.loads(REFERENCE.read_text())
    stored["cases"]["binary"]["GC-lasso delta"] += 1e-5
    (tmp_path / "wrong.json").write_text(json.dumps(stored))
    flags = ["--reference", str(tmp_path / "wrong.json"), "--out", str(tmp_path / "v.html")]
    finished = CliRunner().invoke(main, ["validate", *flags])
    assert finished.exit_code == 1
    assert f"binary: GC-lasso delta: expected {CGD_DELTAS[4] + 1e-5:.7f}" in finished.output
    assert "FAILED: 3 of 4 requirements are met" in finished.output
    page = (tmp_path / "v.html").read_text("utf-8")
    assert (page.count(">FAIL<"), page.count("NOT MET")) == (1, 1)
    assert page.count(">pass<") > 200
