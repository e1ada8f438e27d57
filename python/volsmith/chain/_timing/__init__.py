"""When the quotes were taken, and how long each series has to run."""
