"""The built-in models, registered under the entry point `hpcmlmc.models`."""
