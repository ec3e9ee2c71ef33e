"""Carrying a campaign through a batch queue: sites, job sizes, scripts, and the jobs themselves."""
