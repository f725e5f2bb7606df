"""A mixture: a latent structure, times terms that are independent within a class."""
