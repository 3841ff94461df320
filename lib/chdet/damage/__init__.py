"""Tell destroyed from standing buildings."""
