"""The hybridizable discontinuous Galerkin method for -div(κ grad u) + ρ u = f."""
