"""Pictures and the page, drawn from a run's folder alone."""
