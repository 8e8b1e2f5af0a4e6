"""Each method's figures and report section."""
