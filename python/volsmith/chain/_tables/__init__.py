"""From files, bytes and frames to tables of raw cells."""
