"""Running a job on several MPI ranks."""
