"""Normal runs, and where the actual run departs from them. Nothing is forced here."""
