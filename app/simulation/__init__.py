"""What `tenkcast simulate` runs, and its tables and plots."""
