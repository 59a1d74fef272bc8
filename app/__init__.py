"""The tenkcast command: arguments, progress, exit codes, launching MPI, schedules."""
