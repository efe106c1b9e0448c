"""From findings to wording, plots and sections, and from those to text, HTML, RTF and files."""
