"""What each output says, as sentences, tables and figures in no particular format."""
