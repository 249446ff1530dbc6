"""What every format stands on: opening a file, lines, numbers, tables, XML and JSON."""
