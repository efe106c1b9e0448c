"""What was found, as phrases and figures in the user's own labels."""
