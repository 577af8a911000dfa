"""From a model to its tracking law, following Kolar et al., arXiv 2201.00189."""
