"""What crosses the boundary: the site file, telemetry and output messages."""
