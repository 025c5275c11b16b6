"""The typed, frozen description of a run. Nothing here needs DOLFINx or MPI."""
