"""The methods that choose which region terms to keep, one file each."""
