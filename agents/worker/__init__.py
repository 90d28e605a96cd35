"""The Faust agent of a live worker, and the broker-free steps behind it."""
