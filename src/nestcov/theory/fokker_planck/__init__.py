"""The method `diffusion`: integrate-and-fire neurons by the density of their potential."""
