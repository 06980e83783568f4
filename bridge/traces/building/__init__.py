"""From the signals that a reader finds to a trace: the checks that all formats share."""
