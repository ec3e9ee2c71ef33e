"""`check`: a few samples on each level, to find a broken hierarchy and to forecast the cost."""

FILE = "check.json"
DEFAULT_SECONDS = 60.0
DEFAULT_SAMPLES = 1000
