"""AD Model Builder on JAX."""
