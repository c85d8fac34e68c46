"""From a fit to posterior draws and information criteria."""
