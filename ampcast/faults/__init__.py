"""The rules by which ampcast.sensors judges readings."""
