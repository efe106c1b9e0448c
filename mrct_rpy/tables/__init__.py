"""From a file or a frame to one DataFrame, and what each of its cells means."""
