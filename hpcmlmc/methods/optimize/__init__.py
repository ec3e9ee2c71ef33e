"""The design that minimises E[s] + gamma sqrt(V[s]) (Vidal-Codina et al. 2016, section 5.3)."""
