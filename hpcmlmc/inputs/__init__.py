"""A sample's inputs: from its identity, through uniforms, to values by name."""
