"""Random coefficients: functions of space that are affine in a few random weights."""
