"""A result as text, HTML, JSON, plots and files."""
