"""Findings as JSON, and back. The JSON holds no patient-level data."""

from mrct_rpy.findings.json_file.reading import from_json, read_json, read_notes, report_from_json
from mrct_rpy.findings.json_file.writing import as_json, report_as_json

__all__ = ["as_json", "from_json", "read_json", "read_notes", "report_as_json", "report_from_json"]
