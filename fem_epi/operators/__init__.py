"""The operators in space: Laplacian, contact, diffusion and migration."""
