"""What watches a run: the property checks, the records kept of it, and the files written from those."""
