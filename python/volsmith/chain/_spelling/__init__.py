"""What cells and column names say: numbers, dates, symbols and roles."""
