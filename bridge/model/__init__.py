"""Read model files: FMUs and SSP packages."""
