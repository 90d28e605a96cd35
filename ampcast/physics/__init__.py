"""The heat balance of a bare conductor: the standards' equations in float64, and their fast kernels."""
