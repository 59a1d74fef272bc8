"""Which annual reports the store lacks, and which source each comes from."""
