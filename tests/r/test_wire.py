import numpy as np

from mrct_rpy.r import wire
from tests.processes import run_r


def test_r_reads_what_python_writes(tmp_path):
    value = {
        "matrix": np.array([[1.0, 2, 3], [4, 5, 6]]),
        "strided": np.arange(6)[::2],
        "nested": {"text": "Zürich", "flag": True, "nothing": None, "third": 1 / 3},
    }
    (tmp_path / "value.bin").write_bytes(wire.encode(value))
    printed = run_r(
        """
        expected <- list(matrix = rbind(c(1, 2, 3), c(4, 5, 6)), strided = c(0, 2, 4),
                         nested = list(text = "Z\\u00fcrich", flag = TRUE, nothing = NULL,
                                       third = 1/3))
        cat(identical(unserialize(readBin("value.bin", "raw", 1e4)), expected))
        """,
        tmp_path,
    )
    assert printed == "TRUE"


def test_python_reads_what_r_writes(tmp_path):
    run_r(
        """
        value <- list(matrix = rbind(1:3, 4:6), named = c(a = 1/3, b = NA), empty = character(),
                      nested = list(text = c("Z\\u00fcrich", NA), flag = TRUE, nothing = NULL))
        writeBin(serialize(value, NULL, xdr = FALSE, version = 2), "value.bin")
        """,
        tmp_path,
    )
    np.testing.assert_equal(
        wire.decode((tmp_path / "value.bin").read_bytes()),
        {
            "matrix": np.array([[1, 2, 3], [4, 5, 6]]),
            "named": np.array([1 / 3, np.nan]),
            "empty": [],
            "nested": {"text": ["Zürich", None], "flag": np.array([1]), "nothing": None},
        },
    )
