"""Reads a number with its prefix and its unit. Stored settings have none, so a boot skips this."""

_DIGITS = "0123456789"
# Each sign in _TYPESET is read as the character at the same place in _PLAIN. They are the ohm sign
# and omega, the micro sign and mu, minus and en dash, narrow spaces, and signs for degrees.
_TYPESET = "\u2126\u03a9\u00b5\u03bc\u2212\u2013\u00a0\u202f\u2009\u00b0\u00ba\u2103"
_PLAIN = "RRuu--     C"
_SPELLINGS = {"ohm": "ohms ohm r", "V": "volts volt v", "A": "amps amp a", "C": "degc c"}
_SECONDS = (
    (1e-6, "us"),
    (1e-3, "ms"),
    (1, "s sec secs second seconds"),
    (60, "min mins minute minutes"),
    (3600, "h hr hrs hour hours"),
    (86400, "d day days"),
)


def parse(text: str, unit: str, prefixes: str) -> float:
    """`prefixes` go up from 1e-12 in steps of 1000. A ValueError says what is wrong."""
    if len(text.encode()) > len(text):  # not all ASCII
        for i, sign in enumerate(_TYPESET):
            text = text.replace(sign, _PLAIN[i])
    text = text.strip()
    negative = text.startswith("-")
    if negative or text.startswith("+"):
        text = text[1:].lstrip()
    result = _duration(text) if unit == "s" else _quantity(text, unit, prefixes)
    return -result if negative else result


def _split(text: str, letters: str) -> "tuple[str, str]":
    """The leading run of `letters`, and the rest."""
    rest = text.lstrip(letters)
    return text[: len(text) - len(rest)], rest


def _figure(text: str) -> "tuple[str, int, str]":
    """The leading digits with a decimal point, their power of ten, and the rest."""
    digits, rest = _split(text, _DIGITS + ".,")
    whole, comma, fraction = digits.partition(",")
    if comma and len(fraction) == 3 and 0 < len(whole) <= 3 and whole[0] != "0":
        if (whole + fraction).isdigit():
            raise ValueError(f"is ambiguous: write {whole}{fraction} or {whole}.{fraction}")
    digits = digits.replace(",", ".")
    if digits.count(".") > 1:
        raise ValueError("has more than one separator: leave out those for thousands")
    if not digits.strip("."):
        raise ValueError("is not a number")
    if rest[:1] in ("e", "E"):
        start = 2 if rest[1:2] in ("+", "-") else 1
        power, after = _split(rest[start:], _DIGITS)
        if 0 < len(power) < 3:
            return digits, int(rest[1:start] + power), after.lstrip()
    return digits, 0, rest.lstrip()


def _duration(text: str) -> float:
    """Seconds from "90", "90min" or "1h 30min"."""
    total, previous = 0.0, None
    while True:
        digits, power, rest = _figure(text)
        word, _ = _split(rest.lower(), "abcdefghijklmnopqrstuvwxyz")
        text = rest[len(word) :].lstrip()
        if word == "m":
            raise ValueError(f"is ambiguous: write {digits}min or {digits}ms")
        if not word and previous is None and not text:
            word = "s"
        scales = [scale for scale, names in _SECONDS if word in names.split()]
        if not scales or (previous is not None and scales[0] >= previous):
            raise ValueError("is not a time: use us, ms, s, min, h or d, as in 1h30min")
        previous = scales[0]
        total += float(f"{digits}e{power}") * previous
        if not text:
            return total


def _quantity(text: str, unit: str, prefixes: str) -> float:
    if unit == "ohm" and text[:1] in ("R", "r") and text[1:2].isdigit():
        text = "0" + text  # "R060", as printed on a shunt
    digits, power, rest = _figure(text)
    # The IEC 60062 code puts the letter in place of the point: 4k7, 0R06, 4V2.
    if rest[:1].isalpha() and rest[1:2].isdigit() and digits.isdigit() and not power:
        fraction, after = _split(rest[1:], _DIGITS)
        digits += "." + fraction
        rest = rest[0] + after
    rest = rest.replace(" ", "")
    if unit == "" and rest == "%":
        rest, power = "", power - 2
    for name in _SPELLINGS.get(unit, unit.lower()).split():
        while rest.lower().endswith(name):
            rest = rest[: -len(name)]
    if rest:
        # Only m and M differ by case.
        prefix = "M" if rest.lower() == "meg" else rest if rest in ("M", "G") else rest.lower()
        if len(prefix) != 1 or prefix not in prefixes:
            raise ValueError(f"is not a value in {unit}" if unit else "is not a plain number")
        power += 3 * prefixes.index(prefix) - 12
    return float(f"{digits}e{power}")
