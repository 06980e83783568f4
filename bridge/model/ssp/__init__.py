"""Read SSP packages: systems of FMUs, with their connections and parameter values."""
