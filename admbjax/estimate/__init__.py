"""From a model to its posterior mode and standard errors."""
