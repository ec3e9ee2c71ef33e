#!/bin/sh
# Usage: solver.sh INPUT STEPS. A stand-in for your program: exponential decay by Euler's method.
# Print all digits of the result, and exit with a status other than 0 if the solve fails.
LC_ALL=C exec awk -v steps="$2" '
  { value[$1] = $2 }
  END {
    amount = value["start"]
    for (step = 0; step < steps; step++)
      amount -= value["decay"] * amount * value["duration"] / steps
    printf "%.17g\n", amount
  }' "$1"
