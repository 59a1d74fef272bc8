"""From paths and bytes to tables of cells."""
