"""Forwards, rates and early exercise, and with them the vol of each price."""
