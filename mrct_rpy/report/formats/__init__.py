"""Each kind of file, and how it renders sections."""
