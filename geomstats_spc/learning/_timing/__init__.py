"""Times, periods and groups: reading them, aligning clocks, and what a fit keeps."""
