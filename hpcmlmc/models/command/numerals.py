"""Numbers as C, Python and Fortran print them."""

import re

_MANTISSA = r"[-+]?(?:\d+\.?\d*|\.\d+)"
_NUMBER = re.compile(
    rf"""
    (?: (?P<mantissa>{_MANTISSA})
        (?: [edq](?P<exponent>[-+]?\d+)
          # Fortran drops the letter to make room for a third digit.
          | (?P<bare>[-+]\d{{3}})(?![\d.]) )?
      | (?P<special>[-+]?(?:nan|infinity|inf))(?:\(\w*\))? )
    # Fixed-width fields touch when the second is negative.
    (?=$|-\d*\.\d)
    """,
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)
_REPEATED = re.compile(r"(\d{1,7})\*([^*]+)", re.ASCII)
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+([eEdD][-+]?\d+)?")


def numbers_in_word(word: str) -> list[float]:
    """The numbers that make up the whole word; none if it is anything else."""
    if "***" in word and not word.strip("*-+.0123456789eEdD"):
        raise ValueError(f"'{word}' is a number that overflowed its Fortran format")
    if _DECIMAL_COMMA.fullmatch(word):
        raise ValueError(f"the comma in '{word}' could be a decimal comma or a separator")
    if repeated := _REPEATED.fullmatch(word):
        return numbers_in_word(repeated[2]) * int(repeated[1])
    numbers, position = [], 0
    while position < len(word):
        found = _NUMBER.match(word, position)
        if not found or (found["bare"] and "." not in found["mantissa"]):
            return []
        exponent = found["exponent"] or found["bare"] or 0
        numbers.append(float(found["special"] or f"{found['mantissa']}e{exponent}"))
        position = found.end()
    return numbers


def words(line: str) -> list[str]:
    """Split at blanks, brackets, semicolons and those commas that cannot be decimal ones."""
    found: list[str] = []
    for word in re.findall(r"[^\s;\[\]]+", line):
        found += [word] if _DECIMAL_COMMA.fullmatch(word) else word.split(",")
    return [word for word in found if word]


def leading_numbers(line: str) -> tuple[list[float], bool]:
    """The numbers with which the line starts, and whether they are all that it holds."""
    numbers: list[float] = []
    for word in words(line):
        if not (found := numbers_in_word(word)):
            return numbers, False
        numbers += found
    return numbers, bool(numbers)
