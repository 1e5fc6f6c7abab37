"""What every layer needs from the machine: threads, MPI ranks, progress and safe files."""
